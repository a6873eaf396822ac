import * as Flag from "effect/cli/Flag";
import { allowEntry } from "../../domain/credentials/access-identity.ts";

const after = (prefix: string, entries: ReadonlyArray<string>): Array<string> =>
  entries.filter((entry) => entry.startsWith(prefix)).map((entry) => entry.slice(prefix.length));

const addressesIn = (entries: ReadonlyArray<string>): Array<string> =>
  entries.filter((entry) => !/^(?:group|service):/.test(entry));

/** The identity that Access would give, from entries that are written as in `access.allow`. */
export const playedIdentity = (entries: ReadonlyArray<string>): object | undefined =>
  entries.length === 0
    ? undefined
    : {
        email: addressesIn(entries)[0],
        groups: after("group:", entries).map((name) => ({ id: name, name })),
        common_name: after("service:", entries)[0],
      };

export const accessFlag = Flag.String("access").pipe(
  Flag.withMetavar("WHO"),
  Flag.withDescription(
    "Play a visitor whom Cloudflare Access has let in: ann@example.com, group:Staff or service:ID. Repeat it to add groups",
  ),
  Flag.filter(
    (entry) => allowEntry.test(entry) && !entry.startsWith("@"),
    () => "an address such as ann@example.com, group:NAME or service:ID",
  ),
  Flag.atLeast(0),
  Flag.filter(
    (entries) => addressesIn(entries).length + after("service:", entries).length <= 1,
    () => "one address or service, and any number of groups",
  ),
  Flag.map(playedIdentity),
);
