import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { bindingsOf } from "../../../../src/cli/config/config-bindings.ts";
import { explain } from "../../../../src/cli/rules/explanation.ts";
import { ruleWarnings } from "../../../../src/cli/rules/rule-warnings.ts";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";

const rule = { source: "/in{/*p}", usersKv: "USERS", sessionKeyEnv: "SESSION" };

it.effect("explain names every way to sign in, and the session key is a secret to set", () =>
  Effect.gen(function* () {
    const access = { team: "acme", aud: "a", allow: ["@example.com", "group:Staff"] };
    const auth = [{ ...rule, signingKeyEnv: "LINKS", access, authorize: () => true, custom: 0 }];
    const settings = yield* decodeConfig({ value: { auth } });
    expect((yield* explain(settings, new URL("https://files.test/in/a"))).slice(2, 8)).toEqual([
      '  auth[0] "/in{/*p}": needs credentials',
      "    a password, on the sign-in page or by Basic Auth",
      "    a signed link",
      '    Cloudflare Access of the team "acme", for @example.com, group:Staff',
      '    the "authorize" function, which is asked for each path',
      "    your own AuthVerifier, which is asked for each path",
    ]);
    expect((yield* bindingsOf(settings)).get("SESSION")).toBe("secret");
  }),
);

const clients = { ...rule, source: "/clients/:client{/*p}" };

it.effect("explain names the users whom a rule allows at the path, and the revoked links", () =>
  Effect.gen(function* () {
    const keys = {
      allowUsers: [":client", "admin"],
      signingKeyEnv: "LINKS",
      revokedLinks: ["old"],
    };
    const settings = yield* decodeConfig({ value: { auth: [{ ...clients, ...keys }] } });
    expect(yield* explain(settings, new URL("https://files.test/clients/acme/a"))).toEqual(
      expect.arrayContaining([
        "    a signed link, unless it is named old",
        "    of those who sign in, it allows admin, acme; others get a 403",
      ]),
    );
  }),
);

const user = (username: string) => ({ username, passwordEnv: "PASSWORD" });

it.effect.each([
  [clients, true],
  [{ source: clients.source, users: [user("ann"), user("bob")] }, true],
  [{ source: clients.source, users: [user("ann")] }, false],
  [{ ...clients, allowUsers: [":client"] }, false],
  [rule, false],
])("check warns of a folder for each user that every user may open (%#)", ([one, warns]) =>
  Effect.map(decodeConfig({ value: { auth: [one] } }), (settings) =>
    expect(ruleWarnings(settings).map(({ message }) => message)).toEqual(
      warns ? [expect.stringContaining('add "allowUsers": [":client"]')] : [],
    ),
  ),
);
