import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { decodePath } from "../../domain/http/path.ts";
import { signLink } from "../../domain/credentials/signed-link.ts";
import { parseExpiry } from "../expiry.ts";
import { attempt, fail } from "../failure.ts";
import { readSecret, secretFlag } from "../secret.ts";
import { print } from "../terminal.ts";
import { parseTypedUrl } from "../typed-url.ts";

export const sign = Command.make(
  "sign",
  {
    path: Argument.String("path").pipe(
      Argument.withDescription("A URL or its path, with basePath"),
    ),
    expires: Flag.String("expires").pipe(
      Flag.withMetavar("WHEN"),
      Flag.withDescription("30s, 15m, 12h, 7d, or a time such as 2030-01-31T12:00Z. Default: 1h"),
      Flag.withDefault("1h"),
    ),
    env: secretFlag("signing key"),
  },
  Effect.fnUntraced(function* (input) {
    const { url, origin } = yield* parseTypedUrl(input.path);
    if (/[?#]/.test(input.path)) {
      return yield* fail('Only a path can be signed. In a name, write "?" as %3F and "#" as %23.');
    }
    const path = decodePath(url.pathname);
    if (typeof path !== "string") return yield* fail(`${path.detail} In a name, write "%" as %25.`);
    const now = yield* Clock.currentTimeMillis;
    const expires = parseExpiry(input.expires, now);
    if (expires === undefined) {
      return yield* fail(
        `--expires "${input.expires}" is neither a span such as 15m, 12h or 7d, nor a time such as 2030-01-31T12:00Z, or it is too far off.`,
      );
    }
    if (expires.getTime() <= now)
      return yield* fail(`--expires "${input.expires}" is in the past.`);
    const key = yield* readSecret("signing key", input.env);
    print(origin + (yield* attempt("sign", () => signLink({ path, expires, key }))));
  }),
).pipe(Command.withDescription("Make a link that opens one protected path until it expires"));
