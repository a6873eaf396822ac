import {
  entryHref,
  type Listing,
  type ListingEntry,
  storageName,
} from "../../domain/listing/listing.ts";
import {
  escapeHtml,
  escapeWithUrls,
  navigationLink,
  nextPageLink,
  SIGN_OUT_BUTTON,
  titleElement,
} from "./html.ts";
import { GROUP_ROWS, script, style } from "./modern-assets.ts";
import { renderReadme } from "./readme.ts";
import { twoDigits, utcTime } from "./utc.ts";

const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB"];

function readableSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  let value = bytes / 1024;
  let unit = 0;
  // From 1023.95 on, a value would be rounded to "1024.0".
  for (; value >= 1023.95 && unit < UNITS.length - 1; unit++) value /= 1024;
  return `${value.toFixed(1)} ${UNITS[unit]}`;
}

const readableDate = (date: Date): string =>
  `${date.getUTCFullYear()}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())} ${utcTime(date)}`;

// Not `toLocaleString`, whose first call loads locale data.
const countWithNoun = (count: number, noun: string): string =>
  `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${noun}${count === 1 ? "" : "s"}`;

const checksumOf = (entry: ListingEntry) => (entry.type === "file" ? entry.sha256 : undefined);

// End tags are optional in HTML, but without them simple parsers nest each row in the one before.
function row(entry: ListingEntry, hasChecksums: boolean): string {
  const name = `<td><a href="${entryHref(entry)}">${escapeHtml(storageName(entry))}</a></td>`;
  const sizeAndDate =
    entry.type === "directory"
      ? "<td></td><td></td>"
      : `<td title="${entry.size} B">${readableSize(entry.size)}</td><td>${readableDate(entry.modified)}</td>`;
  if (!hasChecksums) return `<tr>${name}${sizeAndDate}</tr>\n`;
  const sha256 = checksumOf(entry);
  return `<tr>${name}${sizeAndDate}<td>${sha256 ? `<code>${escapeHtml(sha256)}</code>` : ""}</td></tr>\n`;
}

function rowGroups(entries: ReadonlyArray<ListingEntry>, hasChecksums: boolean): string {
  let html = "";
  for (let at = 0; at < entries.length; at += GROUP_ROWS) {
    const group = entries.slice(at, at + GROUP_ROWS);
    html += `<tbody>\n${group.map((entry) => row(entry, hasChecksums)).join("")}</tbody>`;
  }
  return html;
}

/** The breadcrumb's links are relative, like all on the page: a rewrite may show the listing at another URL. */
function breadcrumb({ path, basePath }: Listing, site: string | undefined): string {
  const below = path.slice(basePath.length).split("/").slice(1, -1);
  return [site ?? (basePath.slice(1) || "Home"), ...below]
    .map((name, depth) => {
      const label = `<bdi>${escapeWithUrls(name)}</bdi>`;
      const up = "../".repeat(below.length - depth);
      return up === "" ? label : navigationLink(up, label);
    })
    .join("");
}

function summary(entries: ReadonlyArray<ListingEntry>): string {
  const files = entries.filter((entry) => entry.type === "file");
  const folders = entries.length - files.length;
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  return [
    ...(folders > 0 ? [countWithNoun(folders, "folder")] : []),
    countWithNoun(files.length, "file"),
    ...(files.length > 0 ? [readableSize(bytes)] : []),
  ].join(" · ");
}

function pager({ isFirstPage, next }: Listing, note: string): string {
  const first = isFirstPage ? "" : `${navigationLink("./", "First page")} `;
  const nextLink = next === undefined ? "" : `${nextPageLink(next)} `;
  return first || nextLink ? `<p class="pages">${first}${nextLink}${note}</p>\n` : "";
}

const CHECKSUM_SWITCH = '<label><input type="checkbox" id="full"> Full checksums</label>';
// The page's script adds this link's `href`. If the HTML had it, wget would follow it in every folder.
const CHECKSUM_HELP =
  'To check your downloads, save <a download="SHA256SUMS.txt">the list of checksums</a><noscript> (add ?format=sha256 to this address)</noscript> beside them and run <code>sha256sum -c --ignore-missing SHA256SUMS.txt</code>';

/** The list of checksums leaves such files out, and `sha256sum -c` would not mention them. */
function missingChecksumsNote(entries: ReadonlyArray<ListingEntry>, pageNote: string): string {
  const { length } = entries.filter((entry) => entry.type === "file" && !entry.sha256);
  if (length === 0) return "";
  const subject = `${countWithNoun(length, "file")}${pageNote} ${length === 1 ? "has" : "have"}`;
  return `. ${subject} no checksum, and cannot be checked this way.`;
}

/** A table with a breadcrumb, which a script makes sortable and filterable. */
export function renderModern(listing: Listing, site?: string): string {
  const { path, basePath, entries, isFirstPage, next } = listing;
  const pageNote = isFirstPage && next === undefined ? "" : " on this page";
  const readme = listing.readme ? renderReadme(listing.readme) : "";
  const isEmpty = entries.length === 0;
  const hasChecksums = entries.some(checksumOf);
  const parent =
    path === `${basePath}/` ? "" : '<a href="../" id="up" title="Parent folder">Up</a>';
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
${titleElement(path, site)}
<style>${style}</style>
</head>
<body>
<main>
<nav aria-label="Breadcrumb"><h1>${breadcrumb(listing, site)}</h1></nav>
<header>${parent}<p role="status" data-total="${countWithNoun(entries.length, "item")}${pageNote}">${summary(entries)}${pageNote}</p>
${readme && navigationLink("#readme", "README")}${hasChecksums ? CHECKSUM_SWITCH : ""}${listing.canSignOut ? SIGN_OUT_BUTTON : ""}
<input type="search" id="filter" placeholder="Filter by name" aria-label="Filter by name" title="Shortcut: /" autocapitalize="off" spellcheck="false" hidden></header>
${pager(listing, "This is one page of several. Sorting and filtering cover only this page.")}<table id="files"${hasChecksums ? ' class="sums"' : ""}>
<thead><tr><th aria-sort="ascending">Name</th><th>Size</th><th>Modified (UTC)</th>${hasChecksums ? "<th>SHA-256</th>" : ""}</tr></thead>
${rowGroups(entries, hasChecksums)}</table>
<p id="none"${isEmpty ? `>Nothing ${pageNote ? "more " : ""}in this folder.` : ` hidden>No name${pageNote} matches.`}</p>
${pager(listing, "")}${hasChecksums ? `<p id="verify">${CHECKSUM_HELP}${missingChecksumsNote(entries, pageNote)}</p>\n` : ""}${readme}</main>
${isEmpty && !readme ? "" : `<script>${script}</script>\n`}</body>
</html>
`;
}
