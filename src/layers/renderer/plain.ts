import {
  entryHref,
  type Listing,
  type ListingEntry,
  storageName,
} from "../../domain/listing/listing.ts";
import {
  escapeHtml,
  escapeWithUrls,
  nextPageLink,
  queryButton,
  SIGN_OUT_BUTTON,
  titleElement,
  VIEWPORT,
} from "./html.ts";
import { nothingFound } from "./wording.ts";
import { twoDigits, utcTime } from "./utc.ts";

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const NAME_COLUMNS = 50;
const DATE_COLUMNS = 17;
const SIZE_COLUMNS = 20;

/** "21-Dec-2026 13:05" */
function nginxDate(date: Date): string {
  const month = MONTHS[date.getUTCMonth()];
  return `${twoDigits(date.getUTCDate())}-${month}-${date.getUTCFullYear()} ${utcTime(date)}`;
}

function row(entry: ListingEntry): string {
  const name = storageName(entry);
  const gap = " ".repeat(Math.max(0, NAME_COLUMNS - name.length) + 1);
  // A directory in a bucket has no date of its own.
  const [date, size] =
    entry.type === "file" ? [nginxDate(entry.modified), String(entry.size)] : ["-", "-"];
  return `<a href="${entryHref(entry)}">${escapeHtml(name)}</a>${gap}${date.padStart(DATE_COLUMNS)}${size.padStart(SIZE_COLUMNS)}\n`;
}

function controls({ canSearch, canZip, query }: Listing): string {
  const search = `<form role="search"><input type="search" name="q" value="${escapeWithUrls(query ?? "")}" aria-label="Words to search for"> <button>Search</button></form>\n`;
  return (
    (canSearch ? search : "") + (canZip ? `${queryButton("?format=zip", "Download as zip")}\n` : "")
  );
}

function pager({ pageNumber, previous, next }: Listing): string {
  const parts = [
    pageNumber && `Page ${pageNumber}`,
    previous && queryButton(previous, "Previous page"),
    next && nextPageLink(next),
  ];
  return parts.map((part) => (part ? `${part}\n` : "")).join("");
}

/** nginx's autoindex layout, but with names in full. */
export function renderPlain(listing: Listing, site?: string): string {
  const { path, basePath, entries, query, canSignOut, part } = listing;
  const parent = path === `${basePath}/` ? "" : '<a href="../">../</a>\n';
  const note = query !== undefined && entries.length === 0 ? `${nothingFound(listing)}\n` : "";
  const start = `<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8">${VIEWPORT}${titleElement(path, site)}</head>
<body>
<h1>Index of ${escapeHtml(path)}</h1>${controls(listing)}<hr><pre>
${parent}`;
  const end = `${note}</pre><hr>
${pager(listing)}${canSignOut ? `${SIGN_OUT_BUTTON}\n` : ""}</body>
</html>
`;
  const [isFirst, isLast] = [!part || part === "first", !part || part === "last"];
  return (isFirst ? start : "") + entries.map(row).join("") + (isLast ? end : "");
}
