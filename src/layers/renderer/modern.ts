import { limits } from "../../domain/limits.ts";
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
  queryButton,
  SIGN_OUT_BUTTON,
  titleElement,
  VIEWPORT,
} from "./html.ts";
import { GROUP_ROWS, script, style } from "./modern-assets.ts";
import { renderReadme, renderReadmeLink } from "./readme.ts";
import { twoDigits, utcTime } from "./utc.ts";
import { countWithNoun, nothingFound, readableSize } from "./wording.ts";

const readableDate = (date: Date): string =>
  `${date.getUTCFullYear()}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())} ${utcTime(date)}`;

const checksumOf = (entry: ListingEntry) => (entry.type === "file" ? entry.sha256 : undefined);

// End tags are optional in HTML, but without them simple parsers nest each row in the one before.
function row(entry: ListingEntry, hasChecksums: boolean): string {
  const name = `<td><a href="${entryHref(entry)}">${escapeHtml(storageName(entry))}</a></td>`;
  const sizeAndDate =
    entry.type === "directory"
      ? "<td></td><td></td>"
      : `<td title="${entry.size} B">${readableSize(entry.size)}</td><td data-s="${twoDigits(entry.modified.getUTCSeconds())}">${readableDate(entry.modified)}</td>`;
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

function pager({ isFirstPage, pageNumber, previous, next, query }: Listing, note = ""): string {
  if (isFirstPage && next === undefined) return "";
  const parts = [
    pageNumber && `<strong>Page ${pageNumber}</strong>`,
    !isFirstPage && query === undefined && navigationLink("./", "First page"),
    previous && queryButton(previous, "Previous page"),
    next &&
      (query === undefined
        ? nextPageLink(next)
        : navigationLink(next, "Search further", ' rel="next"')),
    note && `<span>${note}</span>`,
  ].filter(Boolean);
  return parts.length > 0 ? `<div class="pages">${parts.join(" ")}</div>\n` : "";
}

function pagerNote({ query, next }: Listing): string {
  if (query === undefined) return "Sorting and filtering cover only this page.";
  return next === undefined
    ? "This is the last part of the search."
    : "Only part of the folder has been searched.";
}

/** A box that only filters is hidden until the script runs. One that searches needs no script. */
function filterBox({ canSearch, query = "" }: Listing): string {
  const input = (label: string, attributes: string): string =>
    `<input type="search" id="filter" placeholder="${label}" aria-label="${label}" title="Shortcut: /" autocapitalize="off" spellcheck="false" ${attributes}>`;
  if (!canSearch) return input("Filter by name", "hidden");
  const box = input(
    "Filter or search",
    `name="q" value="${escapeWithUrls(query)}" maxlength="${limits.searchCharacters}"`,
  );
  return `<form id="search" role="search">${box}<button class="action" title="Search this folder and all below it">Search</button></form>`;
}

/** What stands in place of the rows if there are none, or if the filter leaves none. */
function noRowsNote(listing: Listing, pageNote: string): string {
  const { entries, canSearch, query } = listing;
  if (entries.length > 0) {
    const hint = canSearch ? " Press Enter to search this folder and all below it." : "";
    return `<p id="none" hidden>No name${pageNote} matches.${hint}</p>`;
  }
  const text =
    query === undefined
      ? `Nothing ${pageNote ? "more " : ""}in this folder.`
      : nothingFound(listing);
  return `<p id="none">${text}</p>`;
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
  const { path, basePath, entries, isFirstPage, next, query, unshownReadme } = listing;
  const pageNote = isFirstPage && next === undefined ? "" : " on this page";
  const readme = listing.readme
    ? renderReadme(listing.readme)
    : unshownReadme
      ? renderReadmeLink(unshownReadme)
      : "";
  const isEmpty = entries.length === 0;
  const hasChecksums = entries.some(checksumOf);
  const isSearch = query !== undefined;
  const parent =
    path === `${basePath}/` ? "" : '<a href="../" id="up" title="Parent folder">Up</a>';
  const wayOut = isSearch ? '<a href="./" class="action">Back to the folder</a>' : parent;
  const zipButton =
    listing.canZip && !isEmpty
      ? queryButton("?format=zip", "Download as zip", ' class="action"')
      : "";
  const checksumHelp =
    hasChecksums && !isSearch
      ? `<p id="verify">${CHECKSUM_HELP}${missingChecksumsNote(entries, pageNote)}</p>\n`
      : "";
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
${VIEWPORT}
${titleElement(path, site)}
<style>${style}</style>
</head>
<body>
<main>
<nav aria-label="Breadcrumb"><h1>${breadcrumb(listing, site)}</h1></nav>
<header>${wayOut}<p role="status" data-total="${countWithNoun(entries.length, "item")}${pageNote}">${isSearch ? "Found " : ""}${summary(entries)}${pageNote}</p>
${readme && navigationLink("#readme", "README")}${hasChecksums ? CHECKSUM_SWITCH : ""}${listing.canSignOut ? SIGN_OUT_BUTTON : ""}
${zipButton}${filterBox(listing)}</header>
${pager(listing, pagerNote(listing))}<table id="files"${hasChecksums ? ' class="sums"' : ""}>
<thead><tr><th aria-sort="ascending">Name</th><th>Size</th><th>Modified (UTC)</th>${hasChecksums ? "<th>SHA-256</th>" : ""}</tr></thead>
${rowGroups(entries, hasChecksums)}</table>
${noRowsNote(listing, pageNote)}
${pager(listing)}${checksumHelp}${readme}</main>
${isEmpty && !readme ? "" : `<script>${script}</script>\n`}</body>
</html>
`;
}
