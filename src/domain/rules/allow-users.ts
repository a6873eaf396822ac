// An `auth` rule's `allowUsers`: which of those who have signed in may have a path.
import { nfc } from "../../support/text.ts";
import type { Guard } from "../config/topics/auth.ts";
import { normalizeEntry } from "../credentials/access-identity.ts";

/** The names that a rule's parameters stand for at `path`. Without `url`, the host's are left out. */
function namesFromParameters(guard: Guard, path: string, url?: string): Array<string> {
  const parameters = (guard.allowUsers ?? []).filter((entry) => entry.startsWith(":"));
  const values = parameters.length === 0 ? undefined : guard.parametersAt?.(path, url);
  return parameters.flatMap((parameter) => values?.[parameter.slice(1)] || []);
}

/** The names that `allowUsers` comes to at `path`. */
export const allowedNames = (guard: Guard, path: string, url: string): Array<string> => [
  ...(guard.allowUsers ?? []).filter((entry) => !entry.startsWith(":")),
  ...namesFromParameters(guard, path, url),
];

/** A link has no user, so `allowUsers` does not apply to it. */
export function allowsUser(
  guard: Guard,
  visitor: { readonly name: string; readonly by: string },
  path: string,
  url: string,
): boolean {
  if (guard.allowUsers === undefined || visitor.by === "link") return true;
  const name = nfc(visitor.name);
  // Access gives an address in lower case, however the config spells it.
  const spell = visitor.by === "access" ? normalizeEntry : (entry: string) => entry;
  return (
    guard.allowUsers.some((entry) => !entry.startsWith(":") && spell(nfc(entry)) === name) ||
    namesFromParameters(guard, path, url).includes(name)
  );
}

/** Whether every user whom the rule allows at `directory` is also allowed at `file`. */
export function allowsSameUsers(guard: Guard, file: string, directory: string): boolean {
  const ofFile = namesFromParameters(guard, file);
  return namesFromParameters(guard, directory).every((name) => ofFile.includes(name));
}
