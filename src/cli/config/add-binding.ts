import { writeFile } from "node:fs/promises";
import * as Effect from "effect/Effect";
import { applyEdits, findNodeAtLocation, modify, parseTree } from "jsonc-parser";
import { attempt, fail, type Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { readBytes } from "./config-text.ts";
import type { WranglerProject } from "./wrangler-project.ts";

type Binding = { readonly binding: string } & Readonly<Record<string, string>>;

/**
 * Adds an entry to a list such as "kv_namespaces" in the Wrangler config, or completes the entry
 * that has the same `binding`. The file's comments and indentation stay.
 */
export const addBinding = Effect.fnUntraced(function* (
  { file, environment, environments }: WranglerProject,
  list: string,
  entry: Binding,
): Effect.fn.Return<void, Failure> {
  const listPath = [...(environment && environments.length > 0 ? ["env", environment] : []), list];
  if (/\.toml$/i.test(file)) {
    const lines = Object.entries(entry).map(([key, value]) => `${key} = "${value}"`);
    return yield* fail(
      `Only a JSON config can be edited for you. Make sure that ${file} has these lines:\n[[${listPath.join(".")}]]\n${lines.join("\n")}`,
    );
  }
  let text = Buffer.from(yield* readBytes(file)).toString();
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length };
  const tree = parseTree(text);
  const entries = (tree && findNodeAtLocation(tree, listPath)?.children) ?? [];
  const index = entries.findIndex(
    (node) => findNodeAtLocation(node, ["binding"])?.value === entry.binding,
  );
  const set = (path: Array<string | number>, value: unknown): void => {
    text = applyEdits(text, modify(text, [...listPath, ...path], value, { formattingOptions }));
  };
  if (index === -1) set([-1], entry);
  else for (const [key, value] of Object.entries(entry)) set([index, key], value);
  yield* attempt(`write ${file}`, () => writeFile(userPath(file), text));
});
