// Reads `.env` files with the libraries that Wrangler uses. Wrangler goes on without a line or a file
// that it cannot read. These functions fail instead, since a lost CLOUDFLARE_ENV means production.
import { basename, join } from "node:path";
import { runInNewContext } from "node:vm";
import { parse } from "dotenv";
import { expand } from "dotenv-expand";
import * as Effect from "effect/Effect";
import type { Variables } from "../../publish/s3/environment.ts";
import { readUpTo } from "../../publish/source/disk-source.ts";
import { decodeText, isGarbled, NOT_UTF8 } from "../../support/text.ts";
import { attempt, codeOf, Failure } from "../failure.ts";

/** Far above a real file. It holds for an expanded variable too. */
const MOST_BYTES = 1024 * 1024;
const MOST_LINES = 5000;
const MOST_EXPANSION_MILLIS = 2000;

/** A Python project may have a folder named `.env`. */
const NO_SUCH_FILE = ["ENOENT", "ENOTDIR", "EISDIR"];

/** The variables that commands read. The others in `.env` are the app's. */
export const isForCommands = (name: string): boolean =>
  /^(?:CLOUDFLARE_|AWS_|R2_(?:ACCESS_KEY_ID|SECRET_ACCESS_KEY|SERVE_S3_ENDPOINT)$)/.test(name) ||
  /^(?:https?|no)_proxy$/i.test(name);

/** Wrangler's files, in its order: a later one wins. */
export const envFilesIn = (folder: string, environment?: string): Array<string> =>
  [".env", ...(environment ? [`.env.${environment}`] : [])]
    .flatMap((name) => [name, `${name}.local`])
    .map((name) => join(folder, name));

/** Why dotenv would lose what a line is meant to set. The line is not quoted: it may hold a secret. */
function lineProblem(line: string): string | undefined {
  const code = line.replace(/(?:^|\s)#.*/s, "").trim();
  // What `>>` appends in one encoding to a file in another has NULs, or reads as Chinese.
  if (line.includes("\0") || isGarbled(code) || /^[^\0-\x7f]+$/.test(code)) return NOT_UTF8;
  const [assigned] = Object.keys(parse(code));
  const meant =
    assigned === undefined
      ? code.split(/\W+/).find(isForCommands)
      : // In lower case, or appended to a last line that had no line break.
        /(?<![_"'${])CLOUDFLARE_ENV\s*=/i.test(code) && "CLOUDFLARE_ENV";
  return meant && meant !== assigned
    ? `does not set ${meant}; write ${meant}=VALUE on a line of its own, with nothing before it`
    : undefined;
}

/** One file's variables, not expanded. Empty if there is no such file. */
export const parseEnvFile = (path: string): Effect.Effect<Variables, Failure> =>
  attempt(`use ${basename(path)}`, async () => {
    const bytes = await readUpTo(path, MOST_BYTES).catch((cause) =>
      NO_SUCH_FILE.includes(codeOf(cause) ?? "") ? new Uint8Array() : Promise.reject(cause),
    );
    if (bytes.length > MOST_BYTES) throw new Error("it is over 1 MiB");
    const text = decodeText(bytes);
    const lines = text.split(/\r\n?|\n/);
    // dotenv's time grows with the square of the number of blank lines.
    if (lines.length > MOST_LINES) throw new Error(`it has over ${MOST_LINES} lines`);
    const variables = parse(text);
    // A quoted value may run over several lines, which are then no settings of their own.
    const continuations = new Set(
      Object.values(variables).flatMap((value) => value.split("\n").slice(1)),
    );
    for (const [index, line] of lines.entries()) {
      const isContinuation = continuations.has(line.replace(/["'`]\s*$/, "")) && !isGarbled(line);
      const problem = isContinuation ? undefined : lineProblem(line);
      if (problem) throw new Error(`line ${index + 1} ${problem}`);
    }
    return variables;
  });

/** dotenv-expand has no limits: variables may double each other, or refer to each other for ever. */
function expandWithinLimits(variables: Record<string, string>, shell: Variables): Variables {
  const parsed = new Proxy(variables, {
    set(target, name: string, value: string) {
      if (value.length > MOST_BYTES) throw new RangeError();
      return Reflect.set(target, name, value);
    },
  });
  const run = () => expand({ parsed, processEnv: { ...shell } as Record<string, string> });
  runInNewContext("run()", { run }, { timeout: MOST_EXPANSION_MILLIS });
  return variables;
}

/** The files' variables, with `$NAME` expanded. Where `shell` has a value, that value wins. */
export const readEnvFiles = Effect.fnUntraced(function* (
  paths: ReadonlyArray<string>,
  shell: Variables,
): Effect.fn.Return<Variables, Failure> {
  const variables = Object.assign({}, ...(yield* Effect.forEach(paths, parseEnvFile)));
  if (Object.keys(variables).length === 0) return variables;
  return yield* Effect.try({
    try: () => expandWithinLimits(variables, shell),
    catch: () =>
      new Failure({
        message:
          "Cannot use .env: its variables refer to each other without end, or expand to over 1 MiB. Write a dollar sign that starts no variable as \\$.",
      }),
  });
});
