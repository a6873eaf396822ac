import { escapeKeepingReferences, idOf, image, isSafeUrl, linkStart } from "./links.ts";

/** A start or end tag, as CommonMark defines it. A source for patterns that ignore case. */
export const HTML_TAG = String.raw`<\/?[a-z][a-z\d-]*(?:\s+[a-z_:][\w.:-]*(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s"'<>]+))?)*\s*\/?>`;

const KEPT_ELEMENTS =
  "p div blockquote pre hr br ul ol li dl dt dd table tr th td details summary a img strong em del ins code kbd sub sup".split(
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
  ["section", "div"],
  ["figure", "div"],
  ["figcaption", "div"],
]);

/** A README's headings are one level down, since the page has the `<h1>`. */
export const headingElement = (level: number): string => `h${Math.min(6, level + 1)}`;

/** A wide table or block of code scrolls, which a keyboard can do only if it takes the focus. */
export const TABLE_START = '<table tabindex="0">';
export const PRE_START = '<pre tabindex="0">';

function attributesOf(tag: string): Map<string, string> {
  const found = tag.matchAll(/\s([\w.:-]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+)))?/g);
  return new Map(
    Array.from(found, ([, name = "", ...values]) => [name.toLowerCase(), values.join("").trim()]),
  );
}

/** Those of the named attributes whose value is a number, of pixels or as a percentage. */
const numericAttributes = (attributes: Map<string, string>, ...names: Array<string>): string =>
  names
    .map((name) => {
      const value = /^(\d{1,4}%?)(?:px)?$/.exec(attributes.get(name) ?? "")?.[1];
      return value ? ` ${name}="${value}"` : "";
    })
    .join("");

function rewriteImage(attributes: Map<string, string>): string {
  const url = attributes.get("src");
  const alt = escapeKeepingReferences(attributes.get("alt") ?? "");
  const size = numericAttributes(attributes, "width", "height");
  return url && isSafeUrl(url) ? image(url, alt, size) : alt;
}

/** An element's `id`, and the `name` of an `<a>`, is a target for links within the README. */
function linkTarget(element: string, attributes: Map<string, string>): string {
  const name = (element === "a" && attributes.get("name")) || attributes.get("id");
  return name ? `<span id="${escapeKeepingReferences(idOf(name))}"></span>` : "";
}

/** Undefined for an element that is not kept. */
function keptName(writtenName: string): string | undefined {
  if (/^h[1-6]$/.test(writtenName)) return headingElement(Number(writtenName[1]));
  const name = SYNONYMS.get(writtenName) ?? writtenName;
  return KEPT_ELEMENTS.includes(name) ? name : undefined;
}

function startTag(name: string, attributes: Map<string, string>): string {
  if (name === "img") return rewriteImage(attributes);
  if (name === "table") return TABLE_START;
  if (name === "pre") return PRE_START;
  if (name === "th" || name === "td")
    return `<${name}${numericAttributes(attributes, "rowspan", "colspan")}>`;
  if (name === "a") {
    const url = attributes.get("href");
    return url && isSafeUrl(url) ? linkStart(url) : "";
  }
  const firstNumber = attributes.get("start") ?? "";
  if (name === "ol" && /^\d{1,9}$/.test(firstNumber)) return `<ol start="${firstNumber}">`;
  return name === "details" && attributes.has("open") ? '<details open="">' : `<${name}>`;
}

/**
 * Writes a new, harmless tag in place of one that a README has. An element that is not listed
 * here loses its tags and keeps its text, as on GitHub.
 */
export function rewriteTag(tag: string): string {
  const [, slash, writtenName = ""] = /^<(\/?)([^\s/>]*)/.exec(tag.toLowerCase()) ?? [];
  const name = keptName(writtenName);
  // Browsers read `</br>` as a line break too.
  if (slash && name !== "br") return name ? `</${name}>` : "";
  const attributes = attributesOf(tag);
  return linkTarget(writtenName, attributes) + (name ? startTag(name, attributes) : "");
}
