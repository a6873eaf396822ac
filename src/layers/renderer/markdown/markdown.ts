import { type Fragment, parseBlocks } from "./blocks.ts";
import { makeInlineRenderer } from "./inlines.ts";
import { ID_PREFIX, withLinksToTop } from "./links.ts";
import { repairNesting } from "./nesting.ts";

/**
 * A long address that is used often would multiply the page's size. All addresses that links take
 * from definitions may add up to the README's length, plus this many characters.
 */
const SPARE_ADDRESS_CHARACTERS = 10_000;

const normalizeLabel = (label: string): string => label.trim().replace(/\s+/g, " ").toLowerCase();

/** The first definition of a label counts. */
function define<Value>(definitions: Map<string, Value>, label: string, value: Value) {
  if (!definitions.has(normalizeLabel(label))) definitions.set(normalizeLabel(label), value);
}

// No heading's id has a colon, so these two clash with none.
const footnoteId = (number: number): string => `${ID_PREFIX}note:${number}`;
const footnoteMarkId = (number: number): string => `${ID_PREFIX}mark:${number}`;

/**
 * Renders the common part of GitHub's Markdown, in time and space linear in the text. The result
 * has no script, style or event handler, and loads nothing from another site.
 *
 * Unlike on GitHub, an e-mail address is a link only in `<…>`, a link's title is dropped, a change of
 * bullet starts no new list, and a table's rows are not padded or cut to the width of its heading.
 *
 * A Markdown library would add 8 to 14 ms to every cold start, even on a site with no README.
 */
export function renderMarkdown(markdown: string): string {
  const addresses = new Map<string, string>();
  const footnotes = new Map<string, ReadonlyArray<Fragment>>();
  const body = parseBlocks(markdown.split("\n"), {
    addLink: (label, address) => define(addresses, label, address),
    addFootnote: (label, content) => define(footnotes, label, content),
  });

  let addressBudget = markdown.length + SPARE_ADDRESS_CHARACTERS;
  /** Footnotes are numbered in the order of their first use. */
  const footnoteNumbers = new Map<ReadonlyArray<Fragment>, number>();
  const renderInlines = makeInlineRenderer({
    linkAddress(label) {
      const address = addresses.get(normalizeLabel(label));
      addressBudget -= address?.length ?? 0;
      return addressBudget < 0 ? undefined : address;
    },
    footnoteMark(label) {
      const footnote = footnotes.get(normalizeLabel(label));
      if (footnote === undefined) return undefined;
      const number = footnoteNumbers.get(footnote) ?? footnoteNumbers.size + 1;
      const id = footnoteNumbers.has(footnote) ? "" : ` id="${footnoteMarkId(number)}"`;
      footnoteNumbers.set(footnote, number);
      return `<sup${id}><a href="#${footnoteId(number)}">[${number}]</a></sup>`;
    },
  });
  const render = (fragments: ReadonlyArray<Fragment>) =>
    fragments
      .map((part) => (typeof part === "string" ? part : renderInlines(part.inlineText)))
      .join("");

  const bodyHtml = render(body);
  let notesHtml = "";
  // A footnote may be the first to use another, which then joins this loop.
  for (const [footnote, number] of footnoteNumbers) {
    const backLink = ` <a href="#${footnoteMarkId(number)}" aria-label="Back to the text">↑</a>`;
    const content = render(footnote).replace(/(?:<\/p>)?$/, (end) => backLink + end);
    notesHtml += `<li id="${footnoteId(number)}">${content}</li>`;
  }
  const notes = notesHtml && `<ol class="footnotes">${notesHtml}</ol>`;
  return withLinksToTop(repairNesting(bodyHtml + notes));
}
