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

const withPolicy = (source: string, value: string) => ({
  auth: [rule],
  headers: [{ source, headers: [{ key: "Content-Security-Policy", value }] }],
});

it.effect.each([
  [withPolicy("{/*folder}/", "default-src 'none'; form-action 'none'"), "sending the sign-in form"],
  [withPolicy("/{*p}", "sandbox"), "sending the sign-in form"],
  [withPolicy("/{*p}", "sandbox allow-forms; form-action 'self'"), undefined],
  [withPolicy("/uploads/*p", "sandbox"), undefined],
])("check warns of a sign-in page that cannot work as meant (%#)", ([value, warning]) =>
  Effect.map(decodeConfig({ value }), (settings) =>
    expect(ruleWarnings(settings).map(({ message }) => message)).toEqual(
      warning ? [expect.stringContaining(warning)] : [],
    ),
  ),
);
