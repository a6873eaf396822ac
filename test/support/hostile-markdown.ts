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
  "a wide table of short rows": (size) =>
    ["|a", "|-", "a\n"].map((unit) => fill(unit, size / 3)).join("\n"),
};
