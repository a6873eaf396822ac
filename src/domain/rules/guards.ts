// Questions about the list of `auth` rules that a Router gives for one path.
import type { Guard } from "../config/topics/auth.ts";

export const isForEveryHost = (guard: Guard): boolean => guard.appliesTo === undefined;

export const protects = (guard: Guard): boolean => guard.isPublic !== true;

export const isProtectedOnEveryHost = (guards: ReadonlyArray<Guard>): boolean =>
  guards.some(isForEveryHost) && guards.every(protects);

/** The rule that a request to `url` meets. It may be a public one. */
export const guardAt = (guards: ReadonlyArray<Guard>, url: string): Guard | undefined =>
  guards.find((guard) => guard.appliesTo?.(url) ?? true);

/** False if, under some host, a visitor could meet one rule at a directory and another at its file. */
export const sharesGuards = (
  ofFile: ReadonlyArray<Guard>,
  ofDirectory: ReadonlyArray<Guard>,
): boolean =>
  !ofFile.some(protects) ||
  ofFile
    // A rule that opens the file alone can only let more visitors read it.
    .filter((guard) => protects(guard) || ofDirectory.includes(guard))
    .every((guard, position) => guard === ofDirectory[position]);
