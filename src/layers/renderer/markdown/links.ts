import { escapeHtml } from "../html.ts";

/** Every id in a README starts with this prefix, so that none clashes with an id of the page. */
export const ID_PREFIX = "readme-";

/** Like `escapeHtml`, but character references such as `&eacute;` are left for the browser. */
export const escapeKeepingReferences = (text: string): string =>
  escapeHtml(text).replace(/&amp;(?=(?:#\d{1,7}|#x[\da-f]{1,6}|[a-z][a-z\d]{1,31});)/gi, "&");

/**
 * Where a URL leads, once a browser has decoded its character references. A browser also drops
 * control characters and leading spaces, and reads a backslash as a slash.
 */
function destinationOf(writtenUrl: string): "this site" | "another site" | "unsafe" {
  const url = writtenUrl.replace(/&#(\d+|x[\da-f]+);/gi, (_, code: string) =>
    String.fromCharCode(Math.min(Number(`0${code}`), 0xfffd)),
  );
  // Of HTML's named references, only these five can help to spell a scheme or a host.
  if (/^ |[\0-\x1f]|&(?:colon|sol|bsol|Tab|NewLine);/.test(url)) return "unsafe";
  if (/^(?:https?:|ftp:|mailto:|magnet:|\/\/)/i.test(url)) return "another site";
  return /^[^/?#]*:|^[/\\]{2}/.test(url) ? "unsafe" : "this site";
}

export const isSafeUrl = (url: string): boolean => destinationOf(url) !== "unsafe";

/**
 * The id that a link's fragment or an element's name stands for. Ids are in lower case, so
 * `#Install` finds its heading. GitHub's own prefix is in links that were copied from its pages.
 */
export function idOf(name: string): string {
  let decoded = name;
  try {
    decoded = decodeURIComponent(name);
  } catch {
    // A lone "%" stands for itself.
  }
  return ID_PREFIX + decoded.toLowerCase().replace(/^user-content-/, "");
}

/** Leads `#`, `#top` and `#readme` to the README's start, unless it has an element of that name. */
export const withLinksToTop = (html: string): string =>
  ["", "top", "readme"].reduce(
    (page, name) =>
      name !== "" && page.includes(` id="${ID_PREFIX}${name}"`)
        ? page
        : page.replaceAll(` href="#${ID_PREFIX}${name}"`, ' href="#readme"'),
    html,
  );

/** The start tag of a link to a safe URL. */
export function linkStart(url: string): string {
  const href = url.startsWith("#") ? `#${idOf(url.slice(1))}` : url;
  return `<a href="${escapeKeepingReferences(href)}">`;
}

/** An image at a safe URL. One from another site becomes a link, so that it is not loaded. */
export const image = (url: string, escapedAlt: string, attributes = ""): string =>
  destinationOf(url) === "this site"
    ? `<img src="${escapeKeepingReferences(url)}" alt="${escapedAlt}"${attributes} loading="lazy">`
    : `${linkStart(url)}${escapedAlt || "image"}</a>`;
