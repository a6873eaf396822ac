import * as Effect from "effect/Effect";
import type { SiteSettings } from "../domain/config/settings.ts";
import { isAddressable } from "../domain/http/path.ts";
import { limits } from "../domain/limits.ts";
import type { Aliases } from "../domain/releases/aliases.ts";
import { fitsBytes, nfc } from "../support/text.ts";
import { RefusedError } from "./errors.ts";

/**
 * Reads a path that a user typed, with or without its slashes, as a folder below `root`: "v1/" for
 * "/v1", and "" for "/". `what` names the option in an error.
 */
export function parseFolder(
  { root }: Pick<SiteSettings, "root">,
  typed: string,
  what: string,
): Effect.Effect<string, RefusedError> {
  if (typed === "/") return Effect.succeed("");
  const invalid = (problem: string): RefusedError =>
    new RefusedError({ reason: "invalid-option", message: `${what} ${problem}` });
  const path = nfc(typed).replace(/^\/|\/$/g, "");
  if (!typed.isWellFormed() || !path.split("/").every(isAddressable)) {
    return invalid(
      `must be a path of the site, as in "/v1.2.3", with no empty, "." or ".." segment, and ${JSON.stringify(typed)} is not.`,
    );
  }
  return fitsBytes(root + path, limits.keyBytes)
    ? Effect.succeed(`${path}/`)
    : invalid(`is too long: R2 allows a key ${limits.keyBytes} bytes.`);
}

/** One path or several, each as `parseFolder` reads it. */
export function parseFolders(
  settings: Pick<SiteSettings, "root">,
  typed: string | ReadonlyArray<string>,
  what: string,
): Effect.Effect<Array<string>, RefusedError> {
  const paths = [typed].flat();
  return paths.length > 0
    ? Effect.forEach(paths, (path) => parseFolder(settings, path, what))
    : new RefusedError({ reason: "invalid-option", message: `${what} is missing.` });
}

/** A path below `root` as messages and results show it: "/v1" for "v1/". */
export const shownPath = (path: string): string => `/${path.replace(/\/$/, "")}`;

/** Aliases as results show them: `{ "/latest": "/v1.2.3" }`. */
export const shownAliases = (aliases: Aliases): Record<string, string> =>
  Object.fromEntries(
    Object.entries(aliases).map(([alias, target]) => [shownPath(alias), shownPath(target)]),
  );
