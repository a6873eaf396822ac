import { escapeKeepingReferences, ID_PREFIX, image, isSafeUrl, linkStart } from "./links.ts";

/** A start or end tag, as CommonMark defines it. A source for patterns that ignore case. */
export const HTML_TAG = String.raw`<\/?[a-z][a-z\d-]*(?:\s+[a-z_:][\w.:-]*(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s"'<>]+))?)*\s*\/?>`;

const KEPT_ELEMENTS =
  "p div blockquote pre hr br ul ol li dl dt dd table tr th td details summary a strong em del ins code kbd sub sup".split(
    " ",
  );
const SYNONYMS = new Map([
  ["b", "strong"],
  ["i", "em"],
  ["s", "del"],
  ["strike", "del"],
  ["tt", "code"],
  ["samp", "code"],
  ["center", "div"],
]);

/** A README's headings are one level down, since the page has the `<h1>`. */
export const headingElement = (level: number): string => `h${Math.min(6, level + 1)}`;

/** A wide table scrolls, which a keyboard can do only if the table takes the focus. */
export const TABLE_START = '<table tabindex="0">';

function attributesOf(tag: string): Map<string, string> {
  const found = tag.matchAll(/\s([\w.:-]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+)))?/g);
  return new Map(
    Array.from(found, ([, name = "", ...values]) => [name.toLowerCase(), values.join("").trim()]),
  );
}

function rewriteImage(attributes: Map<string, string>): string {
  const url = attributes.get("src");
  const alt = escapeKeepingReferences(attributes.get("alt") ?? "");
  return url && isSafeUrl(url) ? image(url, alt) : alt;
}

/** `<a name="…">` is a target for links within the README. */
function rewriteAnchor(attributes: Map<string, string>): string {
  const url = attributes.get("href");
  const name = (attributes.get("name") ?? attributes.get("id"))?.toLowerCase();
  const target = name ? `<span id="${ID_PREFIX}${escapeKeepingReferences(name)}"></span>` : "";
  return target + (url && isSafeUrl(url) ? linkStart(url) : "");
}

/**
 * Writes a new, harmless tag in place of one that a README has. An element that is not listed
 * here loses its tags and keeps its text, as on GitHub.
 */
export function rewriteTag(tag: string): string {
  const [, slash, writtenName = ""] = /^<(\/?)([^\s/>]*)/.exec(tag.toLowerCase()) ?? [];
  if (/^h[1-6]$/.test(writtenName)) return `<${slash}${headingElement(Number(writtenName[1]))}>`;
  if (writtenName === "img") return rewriteImage(attributesOf(tag));
  const name = SYNONYMS.get(writtenName) ?? writtenName;
  if (!KEPT_ELEMENTS.includes(name)) return "";
  // Browsers read `</br>` as a line break too.
  if (slash && name !== "br") return `</${name}>`;
  if (name === "a") return rewriteAnchor(attributesOf(tag));
  if (name === "table") return TABLE_START;
  return name === "details" && attributesOf(tag).has("open") ? '<details open="">' : `<${name}>`;
}
