import { micromark } from "micromark";
import { gfm, gfmHtml } from "micromark-extension-gfm";

/** What micromark makes of a README, with headings one level down as on the page. */
export const reference = (markdown: string): string =>
  micromark(markdown, {
    allowDangerousHtml: true,
    extensions: [gfm()],
    htmlExtensions: [gfmHtml()],
  }).replace(/(?<=<\/?h)[1-5]/g, (level) => String(Number(level) + 1));

const decodeEntity = (entity: string): string =>
  /^&#\d+;$/.test(entity) && !/^&#(34|38|60|62);$/.test(entity)
    ? String.fromCodePoint(Number(entity.slice(2, -1)))
    : micromark(`a${entity}a`).slice("<p>a".length, -"a</p>".length);

/** Takes out what two renderers may spell differently for the same page. */
export const comparable = (html: string): string =>
  html
    .replace(/&#?\w+;/g, decodeEntity)
    .replace(/ (?:id|class|title|tabindex|loading)="[^"]*"| start="1"| align="left"| \/(?=>)/g, "")
    .replace(/(?<=(?:href|src)=")[^"]*/g, (url) =>
      url.replace(/^#readme-/, "#").replace(/(?:%[\dA-F]{2})+/g, decodeURIComponent),
    )
    .replace(/<\/?t(?:head|body)>/g, "")
    .replace(/<pre>(?:<code>([^<]*?)\n?<\/code>|([^<]*))<\/pre>/g, (_, wrapped, bare) => {
      const code = JSON.stringify(wrapped ?? bare).replaceAll(" ", "·");
      return `<pre>${code}</pre>`;
    })
    // The style sheet makes a list tight, so every item has its paragraphs.
    .replace(
      /\s*<\/?p>\s*(?=<\/li>|<[uo]l|<pre|<blockquote|<table|<h)|(?<=<li>|<\/(?:pre|h\d)>)\s*<p>/g,
      "",
    )
    .replace(/\s*(<\/?(?:p|div|h\d|[uo]l|li|blockquote|pre|table|t[rhd]|[bh]r)\b[^>]*>)\s*/g, "$1")
    .replace(/\s+/g, " ");
