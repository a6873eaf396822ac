import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { limits } from "../../../../src/domain/limits.ts";
import { renderMarkdown } from "../../../../src/layers/renderer/markdown/blocks.ts";
import { renderReadme } from "../../../../src/layers/renderer/readme.ts";
import { hostileMarkdown } from "../../../support/hostile-markdown.ts";
import { oneOf, runs, textOf } from "../../../support/property.ts";
import { comparable, reference } from "./markdown-reference.ts";

const html = (markdown: string) => renderMarkdown(markdown).replaceAll("&#10;", "\n");
const inline = (markdown: string) => html(markdown).replace(/^<p>|<\/p>$/g, "");

it.each([
  ["# A *b* #\n###### C", '<h2 id="readme-a-b">A <em>b</em></h2><h6 id="readme-c">C</h6>'],
  ["Été 2.0\n===\nB\n--", '<h2 id="readme-été-20">Été 2.0</h2><h3 id="readme-b">B</h3>'],
  ["#1 a\n2026. b\n\nc", "<p>#1 a\n2026. b</p><p>c</p>"],
  ["a\n\n* * *\n___", "<p>a</p><hr><hr>"],
  ["a\n```sh\n# <b>\n\n*c*\n```\nd", "<p>a</p><pre># &lt;b&gt;\n\n*c*</pre><p>d</p>"],
  ["````\n```\n````\n~~~\nopen", "<pre>```</pre><pre>open</pre>"],
  ["\ta\n\n      b\n\nc", "<pre>a\n\n  b</pre><p>c</p>"],
  [
    "> a\nb\n> > c\n\nd",
    "<blockquote><p>a\nb</p><blockquote><p>c</p></blockquote></blockquote><p>d</p>",
  ],
  ["a\n- b\nc\n\n- [x] d", "<p>a</p><ul><li><p>b\nc</p></li><li><p>☑ d</p></li></ul>"],
  [
    "3. a\n   - b\n4. ```\n   c\n   ```",
    '<ol start="3"><li><p>a</p><ul><li><p>b</p></li></ul></li><li><pre>c</pre></li></ol>',
  ],
  ["```\nall:\n\tcc\n```", "<pre>all:\n&#9;cc</pre>"],
  ["- a\n1. b", '<ul><li><p>a</p></li></ul><ol start="1"><li><p>b</p></li></ol>'],
  [
    "a\n| b | c |\n|---|--:|\n| `d\\|e` | f |\n\ng | h",
    '<p>a</p><table tabindex="0"><tr><th>b</th><th align="right">c</th></tr><tr><td><code>d|e</code></td><td align="right">f</td></tr></table><p>g | h</p>',
  ],
  [
    '[a][B  c] [d][] [d] [e]\n\n[b C]: <x y> "title"\n[d]:\n  z\n[d]: later',
    '<p><a href="x y">a</a> <a href="z">d</a> <a href="z">d</a> [e]</p>',
  ],
])("draws the blocks of %j", (markdown, expected) => {
  expect(html(markdown)).toBe(expected);
});

it.each([
  [
    "*a* __b__ ***c*** ~~d~~",
    "<em>a</em> <strong>b</strong> <em><strong>c</strong></em> <del>d</del>",
  ],
  ["*a **b** c* *d**e**f*", "<em>a <strong>b</strong> c</em> <em>d<strong>e</strong>f</em>"],
  ["`*a*` `` b`c `` `d", "<code>*a*</code> <code>b`c</code> `d"],
  ["\\*a\\* &copy; b & c  \nd\\\ne", "*a* &copy; b &amp; c<br>d<br>e"],
  ['[*a*](b_(c)?d=1&amp;e "title")', '<a href="b_(c)?d=1&amp;e"><em>a</em></a>'],
  ["[a](#install)", '<a href="#readme-install">a</a>'],
  ["(https://a.test/_b_/c).", '(<a href="https://a.test/_b_/c">https://a.test/_b_/c</a>).'],
  ["https://a.test/b_(c), d", '<a href="https://a.test/b_(c)">https://a.test/b_(c)</a>, d'],
  ['"https://a.test"b', '&quot;<a href="https://a.test">https://a.test</a>&quot;b'],
  ["<a@b.test>", '<a href="mailto:a@b.test">a@b.test</a>'],
  ["[https://a.test](b)", '<a href="b">https://a.test</a>'],
  ["[a [b](c)](d)", '[a <a href="c">b</a>](d)'],
  ['![*a* "b"](/c.png)', '<img src="/c.png" alt="a &quot;b&quot;" loading="lazy">'],
  ["![a](https://b.test/c.png)", '<a href="https://b.test/c.png">a</a>'],
  ["![a](//b.test/c.png)", '<a href="//b.test/c.png">a</a>'],
  ["[![a](https://b.test/badge.svg)](c)", '<a href="c">a</a>'],
  ['[a](b"onclick="c)', '<a href="b&quot;onclick=&quot;c">a</a>'],
  ["<img src=x onerror=a()>", "&lt;img src=x onerror=a()&gt;"],
])("draws the text of %j", (markdown, expected) => {
  expect(inline(markdown)).toBe(expected);
});

it.each([
  "my_app_1.0_amd64.deb and a__b__c",
  "2 * 3 * 4, *.tar.gz or *.zip, ~/a ~/b, $5 and $6",
  "[a](javascript:alert(1))",
  "[a](JaVaScRiPt:b) ![c](data:image/svg+xml,d) [e](vbscript:f)",
  "![a](/\\b.test/c.png)",
])("leaves %j as it is", (text) => {
  expect(inline(text)).toBe(text);
});

describe("beside micromark", () => {
  const word = oneOf("a", "Linux", "é", "v1.2", "my_app_1.deb", "x86-64", "&", "<b>", "1 < 2", "5");
  const phrase = fc.array(word, { minLength: 1, maxLength: 3 }).map((words) => words.join(" "));
  const around = (inner, ...forms: string[]) =>
    fc.tuple(oneOf(...forms), inner).map(([form, text]) => form.replace("%", () => text));
  const joined = (part, separator: string, maxLength = 3) =>
    fc.array(part, { minLength: 1, maxLength }).map((parts) => parts.join(separator));
  const hanging = (marker: string, text: string, indent = " ".repeat(marker.length)) =>
    marker + text.replaceAll("\n", `\n${indent}`);

  const styled = around(phrase, "%", "*%*", "_%_", "**%**", "__%__", "***%***", "`%`", "`` % ``");
  const span = fc.oneof(
    around(styled, "%", "(%)", "%,", "**see % too**", "*see % too*"),
    around(styled, "[%](a.txt)", '[%](https://a.test/b_(c)?d&e "f")', "[%](<a b>)", "[%][Ref]"),
    around(phrase, "![%](a.png)", "[![%](a.png)](b)", "[%][none]", "\\*%\\*"),
    oneOf("[ref]", "[ref][]", "<https://a.test/>", "<a@b.test>", "&copy;", "&#35;", "a * b"),
  );
  const line = joined(span, " ");
  const code = joined(oneOf("a <b>", "  # *c*", "d\n\ne", "f\n\tg", "- h"), "\n");
  const leaf = fc.oneof(
    oneOf("\n", "  \n", "\\\n").chain((lineEnd) => joined(line, lineEnd)),
    around(line, "# %", "## % ##", "###### %", "%\n===", "%\n---"),
    around(code, "```\n%\n```", "```sh\n%\n```", "~~~\n%\n~~~"),
    around(line, "| a | b |\n| --- | :-: |\n| % | `c\\|d` |", "a | b\n:-- | --:\n% | c\nd | e"),
    oneOf("___", "a\n\n    code\n      more\n\nb", "a\n```\nb\n```\nc", "# a\nb"),
  );
  const containing = (inner) =>
    fc.oneof(
      leaf,
      joined(inner, "\n\n").map((text) => hanging("> ", text, "> ")),
      fc
        .tuple(
          oneOf("- ", "* ", "+   ", "1. ", "12) "),
          fc.array(joined(inner, "\n\n", 2), { minLength: 1, maxLength: 3 }),
          oneOf("\n", "\n\n"),
        )
        // Text follows, since two lists in a row are drawn as one.
        .map(
          ([marker, items, gap]) =>
            `${items.map((each) => hanging(marker, each)).join(gap)}\n\nend`,
        ),
    );
  function expectSame(markdown: string) {
    expect(comparable(renderMarkdown(markdown))).toBe(comparable(reference(markdown)));
  }

  it("draws the same page from ordinary constructs, nested in any way", async () => {
    const readme = around(joined(containing(containing(leaf)), "\n\n"), "%\n\n[ref]: /r 'title'");
    await fc.assert(fc.property(readme, expectSame), runs(200));
  });

  it.each([
    "Changes:\n- a\n  - b\n    - c\n- d\nlazy",
    "* a\n\t* b\n\t\t* c\n* d",
    "1. a\n\n   ```sh\n   b\n   ```\n2. c\n    - d",
    " - a\n - b\n\n* * *\n#\tc",
    "a\n\n\tb\n\t\tc",
    "> a\nb\n>\n> - c",
    "a\n| b | c |\n|---|---|\n| b | c |\n\nd",
    "[![a][b]][c]\n\n[b]: b.svg\n[c]:\n  c.html",
  ])("draws the same page from %j", expectSame);
});

it("makes only whole, harmless elements of any text", async () => {
  const marks = [
    "**",
    "](",
    "![",
    "[a](",
    "![a](",
    "[a]: ",
    "\n\n",
    "\n- ",
    "\n> ",
    "\n|-|\n",
    "```",
  ];
  const schemes = ["javascript:", "java\tscript:", "data:", "https://b.test/", "//", "&#58;"];
  const parts = [
    ..."*_~`[]()<>!\\|-#\"'&:/ \t\n\x01a",
    ...marks,
    ...schemes,
    "<script>",
    " onclick=",
  ];
  const tag =
    /<(\/?)(p|h[2-6]|[uo]l|li|blockquote|pre|code|em|strong|del|table|t[rhd]|a|img|[bh]r)((?: (?:id|href|src|alt|loading|start|align|tabindex)="[^"<>]*")*)>/g;
  const decode = (text: string) =>
    text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code)).replaceAll("&amp;", "&");

  await fc.assert(
    fc.property(textOf(parts, 40, 8), (markdown) => {
      const open: string[] = [];
      const text = renderMarkdown(markdown).replace(tag, (_, isEnd, name, attributes) => {
        if (name === "a" && !isEnd) expect(open).not.toContain("a");
        if (isEnd) expect(open.pop()).toBe(name);
        else if (!/^(img|[bh]r)$/.test(name)) open.push(name);
        const address = / (?:href|src)="([^"]*)"/.exec(attributes)?.[1] ?? "";
        const url = URL.parse(decode(address), "http://site.test/d/");
        if (name === "img") expect(url?.origin).toBe("http://site.test");
        else expect(url?.protocol ?? "http:").toMatch(/^(https?|mailto):$/);
        return "";
      });
      expect(open).toEqual([]);
      expect(text).not.toMatch(/[<>"]/);
    }),
    runs(3000),
  );
});

// `npm run bench growth` has the time that these take.
it.each(Object.entries(hostileMarkdown))(
  "a README of %s grows only with its length",
  (_, ofSize) => {
    const [half, whole] = [2, 1].map((part) => renderMarkdown(ofSize(limits.readmeBytes / part)));
    expect(whole.length).toBeLessThan(half.length * 2.1);
    expect(whole.length).toBeLessThan(limits.readmeBytes * 25);
  },
);

describe("a README's section", () => {
  it("holds no tag of the README and no URL, as a crawler reads it", () => {
    const text = "[a](b) ![c](d.png) https://e.test/f <a href='g'>";
    for (const name of ["README.md", "README"]) {
      const section = renderReadme({ name, text });
      expect(section.match(/<\w+|:\/\//g)).toEqual(["<section", "<h2", "<iframe"]);
    }
  });

  it("reads Markdown only in a .md file, with any line ends and a byte-order mark", () => {
    const text = "\uFEFF# A\r\n\r\nb\r";
    expect(renderReadme({ name: "readme.MD", text })).toContain("&gt;A&lt;/h2&gt;&lt;p&gt;b&lt;/p");
    expect(renderReadme({ name: "README.txt", text })).toContain("&gt;# A&amp;#10;&amp;#10;b");
  });
});
