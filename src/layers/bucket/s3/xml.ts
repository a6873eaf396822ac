// S3 answers in a small part of XML. Effect's streaming parser takes three times as long over a
// listing, which was the largest cost of a publish that changes nothing.

export interface Element {
  readonly name: string;
  readonly children: Array<Element>;
  text: string;
}

/** Matches one of: an element with only text in it, a tag, text, CDATA, a declaration, a comment. */
const token =
  /<(\w+)>([^<]*)<\/\1>|<(\/?)([\w:.-]+)(?:\s[^<>]*?)?(\/?)>|([^<]+)|<!\[CDATA\[(.*?)\]\]>|<\?.*?\?>|<!--.*?-->/gsy;

const entities: Readonly<Record<string, string>> = {
  amp: "&",
  apos: "'",
  gt: ">",
  lt: "<",
  quot: '"',
};

const unescapeXml = (text: string): string =>
  text.includes("&")
    ? text.replace(/&(?:(amp|apos|gt|lt|quot)|#(\d+|x[\da-fA-F]+));/g, (whole, name, digits) => {
        const point = Number(`0${digits}`);
        return entities[name] ?? (point <= 0x10ffff ? String.fromCodePoint(point) : whole);
      })
    : text;

export const escapeXml = (text: string): string =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** The document's root element, or undefined if it is cut short, is not XML or has another root. */
export function parseDocument(xml: string, root: string): Element | undefined {
  const document: Element = { name: "", children: [], text: "" };
  const parents: Array<Element> = [];
  let open = document;
  for (const match of xml.matchAll(token)) {
    const { 1: leaf, 2: content = "", 3: isEnd, 4: name, 5: isEmpty, 6: text, 7: raw = "" } = match;
    if (leaf) {
      open.children.push({ name: leaf, children: [], text: unescapeXml(content) });
    } else if (!name) {
      open.text += text ? unescapeXml(text) : raw;
    } else if (isEnd) {
      if (name !== open.name) return undefined;
      open = parents.pop() ?? document;
    } else {
      const element = { name, children: [], text: "" };
      open.children.push(element);
      if (isEmpty) continue;
      parents.push(open);
      open = element;
    }
  }
  const [first] = document.children;
  return open === document && first?.name === root ? first : undefined;
}

export const childrenOf = (parent: Element | undefined, name: string): Array<Element> =>
  parent?.children.filter((child) => child.name === name) ?? [];

/** Empty if there is no such child. */
export const textOf = (parent: Element | undefined, name: string): string =>
  parent?.children.find((child) => child.name === name)?.text ?? "";
