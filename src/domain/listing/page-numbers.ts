// Storage lists only forwards. So the address of a page of HTML carries the page's number, and the
// names after which the earlier pages started.
import { encodeComponent } from "../../support/text.ts";
import { limits } from "../limits.ts";
import { type Listing, nextPageUrl } from "./listing.ts";

export interface PagePosition {
  readonly number: number;
  /** The name that the page starts after. */
  readonly after: string | undefined;
  /** The same for the pages before it, with the nearest last. The earliest may have been dropped. */
  readonly trail: ReadonlyArray<string>;
}

export const FIRST_PAGE: PagePosition = { number: 1, after: undefined, trail: [] };

/** A number in a query, such as a page's. */
export const readCount = (text: string | null | undefined): number | undefined =>
  /^[1-9]\d{0,8}$/.test(text ?? "") ? Number(text) : undefined;

/** Undefined unless the query is for a later page, and gives its number. */
export function readPagePosition(params: URLSearchParams): PagePosition | undefined {
  const after = params.get("after");
  const number = readCount(params.get("page")) ?? 0;
  return after && number > 1 ? { number, after, trail: params.getAll("back") } : undefined;
}

function urlOf({ number, after, trail }: PagePosition): string {
  if (after === undefined) return "?";
  let back = "";
  for (const name of trail.toReversed()) {
    const longer = `&back=${encodeComponent(name)}${back}`;
    if (longer.length > limits.pageTrailCharacters) break;
    back = longer;
  }
  return `${nextPageUrl(after, "html")}&page=${number}${back}`;
}

/** `last` is the last name on the page, if another page follows. */
export function pageLinks(
  { number, after, trail }: PagePosition,
  last: string | undefined,
): Pick<Listing, "pageNumber" | "previous" | "next"> {
  if (after === undefined && last === undefined) return { next: undefined };
  const before = { number: number - 1, after: trail.at(-1), trail: trail.slice(0, -1) };
  const following = { number: number + 1, after: last, trail: after ? [...trail, after] : [] };
  return {
    pageNumber: number,
    previous: number === 2 || before.after !== undefined ? urlOf(before) : undefined,
    next: last === undefined ? undefined : urlOf(following),
  };
}
