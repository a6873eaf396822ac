import type { Listing } from "../../domain/listing/listing.ts";

const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB"];

export function readableSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  let value = bytes / 1024;
  let unit = 0;
  // From 1023.95 on, a value would be rounded to "1024.0".
  for (; value >= 1023.95 && unit < UNITS.length - 1; unit++) value /= 1024;
  return `${value.toFixed(1)} ${UNITS[unit]}`;
}

// Not `toLocaleString`, whose first call loads locale data.
export const countWithNoun = (count: number, noun: string): string =>
  `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${noun}${count === 1 ? "" : "s"}`;

/** For a page of a search that has no results. It speaks only of the part that was searched. */
export function nothingFound({ isFirstPage, next }: Listing): string {
  if (next !== undefined)
    return "Nothing found in this part of the folder. There is more to search.";
  return isFirstPage ? "Nothing found." : "Nothing found in the rest of the folder.";
}
