import type { ListingEntry } from "./listing.ts";

const escapes: Readonly<Record<string, string>> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r" };

function line(name: string, sha256: string): string {
  // To sha256sum, "-" is standard input, and a leading backslash says that the name is escaped.
  const written =
    name === "-" ? "./-" : name.replace(/[\\\n\r]/g, (found) => escapes[found] ?? found);
  return `${written.includes("\\") ? "\\" : ""}${sha256}  ${written}\n`;
}

/** What `sha256sum -c` reads, for the files whose hash is known. */
export const checksumList = (entries: ReadonlyArray<ListingEntry>): string =>
  entries
    .map((entry) => (entry.type === "file" && entry.sha256 ? line(entry.name, entry.sha256) : ""))
    .join("");
