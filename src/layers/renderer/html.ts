const entities: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
};

/** Makes text safe in an element or a double-quoted attribute, and keeps it on one line. */
export const escapeHtml = (text: string): string =>
  text.replace(/[&<>"'\0-\x1f]/g, (found) => entities[found] ?? `&#${found.charCodeAt(0)};`);

/**
 * A link that is not a file or folder of the listing. fsspec takes every `href="` but "../" for an
 * entry, and a space before the "=" hides a link from fsspec. Browsers and wget ignore the space.
 */
export const navigationLink = (url: string, html: string, attributes = ""): string =>
  `<a href ="${escapeHtml(url)}"${attributes}>${html}</a>`;

export const nextPageLink = (url: string): string =>
  navigationLink(url, "Next page", ' rel="next"');

/**
 * A button that leads to `url`, which is a query alone. It is a form because crawlers and `wget -r`
 * would follow a link.
 */
export function queryButton(url: string, label: string, attributes = ""): string {
  const fields = Array.from(
    new URLSearchParams(url),
    ([name, value]) =>
      `<input type="hidden" name="${escapeHtml(name)}" value="${escapeWithUrls(value)}">`,
  );
  return `<form>${fields.join("")}<button${attributes}>${label}</button></form>`;
}

export const VIEWPORT = '<meta name="viewport" content="width=device-width,initial-scale=1">';

export const SIGN_OUT_BUTTON =
  '<form id="sign-out" method="post" action="?sign-out"><button>Sign out</button></form>';

/** For text that may hold a URL: fsspec takes any "http://…" on the page for a link. */
export const escapeWithUrls = (text: string): string =>
  escapeHtml(text).replaceAll("://", "&#58;//");

export const titleElement = (path: string, site: string | undefined): string =>
  `<title>Index of ${escapeWithUrls(site === undefined ? path : `${path} · ${site}`)}</title>`;
