import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { decodePath } from "../../domain/http/path.ts";
import { isShortKey } from "../../domain/credentials/hmac.ts";
import { signLink } from "../../domain/credentials/signed-link.ts";
import { limits } from "../../domain/limits.ts";
import { attempt, fail } from "../failure.ts";
import { readSecret, secretFlag } from "../secret.ts";
import { print, report } from "../terminal.ts";
import { parseTypedUrl } from "../typed-url.ts";

const unitSeconds: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

const span = /^(\d+)([smhd])$/;
// A time without a zone would mean something else on each machine.
const instant = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)$/;

/** Reads "15m", "7d" or "2030-01-31T12:00Z". */
export function parseExpiry(text: string, nowMillis: number): Date | undefined {
  const [, count, unit = ""] = span.exec(text) ?? [];
  const day = instant.exec(text)?.[1];
  const date = new Date(day ? text : nowMillis + Number(count) * (unitSeconds[unit] ?? 0) * 1000);
  if (Number.isNaN(date.getTime())) return undefined;
  // Date takes 30 February for a day in March.
  return day === undefined || new Date(day).toISOString().startsWith(day) ? date : undefined;
}

export const sign = Command.make(
  "sign",
  {
    path: Argument.String("path").pipe(
      Argument.withDescription("A URL. A path alone, with basePath, gives a link for any host"),
    ),
    expires: Flag.String("expires").pipe(
      Flag.withMetavar("WHEN"),
      Flag.withDescription("30s, 15m, 12h, 7d, or a time such as 2030-01-31T12:00Z. Default: 1h"),
      Flag.withDefault("1h"),
    ),
    folder: Flag.Boolean("folder").pipe(
      Flag.withDescription("Open the folder and all that is below it"),
      Flag.withDefault(false),
    ),
    name: Flag.String("name").pipe(
      Flag.withMetavar("NAME"),
      Flag.withDescription("A name by which revokedLinks can end the link"),
      Flag.optional,
      Flag.map(Option.getOrUndefined),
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
    if (isShortKey(key)) {
      return yield* fail(
        `The signing key is under ${limits.hmacKeyBytes} bytes, so the server would refuse the link. Make a key with "openssl rand -base64 32", and set it as the Worker's secret too.`,
      );
    }
    const { folder, name } = input;
    if (path.endsWith("/") && !folder)
      report("Note: this link opens one page. To open the folder's files too, add --folder.");
    const host = origin === "" ? undefined : url.hostname;
    print(
      origin + (yield* attempt("sign", () => signLink({ path, expires, key, host, folder, name }))),
    );
  }),
).pipe(
  Command.withDescription(
    "Make a link that opens one protected path, or a folder, until it expires",
  ),
);
