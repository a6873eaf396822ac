const fill = (unit: string, size: number) => unit.repeat(size / unit.length);
const inParts =
  (...units: string[]) =>
  (size: number) =>
    units.map((unit) => fill(unit, size / units.length)).join("");

/** Texts of about a given size, of the kinds that make Markdown parsers slow or their output huge. */
export const hostileMarkdown: Record<string, (size: number) => string> = {
  "deep quotes": inParts(">"),
  "many deep quotes": inParts(">>>>>>>>>>\n\n"),
  "deep lists": inParts("- ", "a"),
  "open emphasis": inParts("*a **b "),
  "long marks": inParts("*", "a", "*"),
  "open links": inParts("[a]("),
  "nested images": inParts("![", "](a)"),
  "nested brackets": inParts("[", "a ", "]"),
  "open code": (size) =>
    Array.from({ length: Math.sqrt(size * 2) }, (_, n) => "`".repeat(n)).join("a"),
  "unfinished URLs": inParts("http://(", "."),
  "one long address, used often": (size) =>
    `[a]: ${fill('"', size / 2)}\n\n${fill("[a]", size / 2)}`,
  "open comments": inParts("a <!--"),
  "open scripts": inParts("<script>"),
  "unfinished tags": inParts("a <a b='<a b=\"", "<a b "),
  "unfinished tags in a block": inParts("<p ", " "),
  "deep elements": inParts("<div><b>", "</i>"),
  "equal headings": inParts("# a\n", "<h1>"),
  "one footnote, used often": (size) => `[^a]: b\n\n${fill("[^a] ", size)}`,
  "unfinished definitions": inParts("[a]: b (\n\n", "[a]:", " "),
  "open parentheses": inParts("[a](((((b)"),
  "a wide table of short rows": (size) =>
    ["|a", "|-", "a\n"].map((unit) => fill(unit, size / 3)).join("\n"),
};
