import * as Predicate from "effect/Predicate";

/** One entry of `access.allow`: an address, a domain, a group or a service token. */
export const allowEntry: RegExp = /^(?:(?:group|service):\S(?:.*\S)?|[^\s@:*]*@[^\s@*]+)$/;

// Not `toLowerCase` alone, which would turn the Kelvin sign into a "k".
const lowerAscii = (text: string): string => text.replace(/[A-Z]+/g, (run) => run.toLowerCase());

/** An entry in the form that `entriesOf` gives. Letter case counts only in groups and client IDs. */
export const normalizeEntry = (entry: string): string =>
  /^(?:group|service):/.test(entry) ? entry : lowerAscii(entry);

/** Every entry of `allow` that would let in this identity. It may be a token's claims too. */
export function entriesOf(identity: unknown): Array<string> {
  if (!Predicate.isObject(identity)) return [];
  const { email, groups, common_name: clientId } = identity;
  const entries: Array<string> = [];
  // With a colon, an address could pass for a group.
  if (Predicate.isString(email) && /^[^:]+@[^:]+$/.test(email)) {
    entries.push(lowerAscii(email), lowerAscii(email.slice(email.lastIndexOf("@"))));
  }
  if (Predicate.isString(clientId)) entries.push(`service:${clientId}`);
  for (const group of Array.isArray(groups) ? groups.filter(Predicate.isObject) : []) {
    for (const name of [group.name, group.id]) {
      if (Predicate.isString(name)) entries.push(`group:${name}`);
    }
  }
  return entries;
}
