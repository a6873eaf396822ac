import * as Effect from "effect/Effect";
import { extensionOf } from "../../../domain/http/path.ts";
import { listed } from "../../../support/wording.ts";
import type { FolderError } from "../../errors.ts";
import { IGNORE_FILE } from "../assets-ignore.ts";
import {
  type FindHazard,
  type Hazard,
  type Hazards,
  readText,
  type ScannedSource,
} from "./hazard.ts";
import { findIgnoreMistakes } from "./ignore-mistakes.ts";
import { type OldLogin, openedByOldLogins } from "./old-logins.ts";
import { findOpenIndexes } from "./search-indexes.ts";

const CONFIG = /^(?:wrangler(?:[.-][\w.-]+)?\.(?:jsonc?|toml)|effect-r2-serve\.json)$/;
const BESIDE_CONFIG =
  /^(?:node_modules\/|src\/index\.[jt]s$|(?:package|package-lock|tsconfig)\.json$|(?:yarn|bun)\.lock$|pnpm-\w+\.yaml$)/;

/** The folder is the project, not its build. A config may hold password hashes and variables. */
function findProject({ reader, files }: ScannedSource): Hazard | undefined {
  const configs = [...files.keys()].filter((name) => CONFIG.test(name));
  if (configs.length === 0) return undefined;
  const others = [...files.keys()].flatMap((name) => BESIDE_CONFIG.exec(name) ?? []);
  const lines = [...configs, ...new Set(others)].map((name) => `/${name}`);
  return {
    problem: `The folder holds ${configs.join(" and ")}, so it seems to be the project. Its config and code would be public.`,
    advice: `Publish the folder that holds the built site. If the project is the site, add these lines to "${reader.pathOf(IGNORE_FILE)}", and one for each other private file:\n${listed(lines)}`,
  };
}

const PHP_SCRIPT = /\.(?:php\d?|phtml|inc)$/i;
const PHP_SCAN_BYTES = 65_536;

/**
 * A website's scripts were run by its old server, and their source often holds passwords. A folder
 * with no home page is one of downloads, and a mirror's ".php" pages hold only HTML.
 */
const findServerCode: FindHazard = Effect.fnUntraced(function* ({ reader, files }) {
  if (!["index.php", "index.html", "index.htm"].some((name) => files.has(name))) return undefined;
  const scripts: Array<string> = [];
  for (const name of files.keys()) {
    if (
      PHP_SCRIPT.test(name) &&
      /<\?(?:php|=|\s)/i.test(yield* readText(reader, name, PHP_SCAN_BYTES))
    )
      scripts.push(name);
  }
  if (scripts.length === 0) return undefined;
  const lines = new Set(scripts.map((name) => `*${extensionOf(name)}`));
  return {
    problem: `These are PHP scripts. They would not run, and their source would be public:\n${listed(scripts)}`,
    advice: `To leave them out, add these lines to "${reader.pathOf(IGNORE_FILE)}":\n${listed([...lines])}`,
  };
});

/** A pointer is three short lines, so only the files of that size need to be read. */
const POINTER_BYTES = { least: 126, most: 145 };
const POINTER = /^version https:\/\/git-lfs\.github\.com\/spec\/v1\s+oid sha256:/;

const findLfsPointers: FindHazard = Effect.fnUntraced(function* ({ reader, files }) {
  const pointers: Array<string> = [];
  for (const [name, { size }] of files) {
    if (size < POINTER_BYTES.least || size > POINTER_BYTES.most) continue;
    if (POINTER.test(yield* readText(reader, name, size))) pointers.push(name);
  }
  if (pointers.length === 0) return undefined;
  return {
    problem: `These are Git LFS pointers, not the files that they stand for:\n${listed(pointers)}`,
    advice:
      'Run "git lfs pull", and build again. In GitHub Actions, give actions/checkout "lfs: true".',
  };
});

export const findHazards = (
  source: ScannedSource,
  logins: ReadonlyArray<OldLogin>,
): Effect.Effect<Hazards, FolderError> =>
  Effect.all({
    oldLogin: Effect.succeed(openedByOldLogins(source, logins)),
    openIndex: findOpenIndexes(source),
    project: Effect.succeed(findProject(source)),
    serverCode: findServerCode(source),
    ignoreMistake: findIgnoreMistakes(source),
    lfsPointer: findLfsPointers(source),
  });
