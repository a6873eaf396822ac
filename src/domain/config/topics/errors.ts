import * as Schema from "effect/Schema";
import type { HeaderMap } from "../../http/header-text.ts";
import {
  checkHeaderName,
  countSet,
  file,
  HeaderValue,
  keysThat,
  type LazyFields,
  toSitePath,
  unsetOr,
  type Valid,
} from "../fields.ts";

/** A page has either `body` or `key`. */
export interface ErrorPage {
  /** The page itself. */
  body?: string | ArrayBuffer;
  /** An object below `root` that holds the page. */
  key?: string;
  /** Look for `key` in the requested folder first, and then in each folder above it. */
  nearest?: boolean;
  /** Default: plain text for `body`, the object's own type for `key`. */
  contentType?: string;
  /** More headers, by name. */
  headers?: Record<string, string>;
}

export interface ErrorKeys {
  /** Error pages, by status. */
  errors?: Partial<Record<number, ErrorPage>>;
}

export interface ErrorPageSettings {
  readonly body: string | ArrayBuffer | undefined;
  /** The site path of a page in the bucket. */
  readonly path: string | undefined;
  readonly nearest: boolean;
  readonly headers: Readonly<HeaderMap>;
}

const errorPageSchema = () =>
  Schema.Struct({
    body: unsetOr(
      Schema.Union([Schema.String, Schema.instanceOf(ArrayBuffer, { expected: "an ArrayBuffer" })]),
    ),
    key: unsetOr(file("404.html")),
    nearest: unsetOr(Schema.Boolean),
    contentType: unsetOr(HeaderValue),
    headers: unsetOr(Schema.Record(Schema.String, HeaderValue).check(keysThat(checkHeaderName))),
  }).check(
    Schema.makeFilter(
      (page) => countSet(page.body, page.key) === 1 || 'needs exactly one of "body" and "key"',
    ),
    Schema.makeFilter((page) => !page.nearest || page.key != null || 'needs "key" for "nearest"'),
  );

export const errorFields = {
  errors: () =>
    unsetOr(
      Schema.Record(Schema.String, Schema.NullishOr(errorPageSchema())).check(
        keysThat((key) =>
          /^[45]\d\d$/.test(key) ? undefined : "is no error status; use 400 to 599",
        ),
      ),
    ),
} satisfies LazyFields;

export function toErrorPages(config: Valid<typeof errorFields>): Map<number, ErrorPageSettings> {
  const byStatus = new Map<number, ErrorPageSettings>();
  for (const [status, page] of Object.entries(config.errors ?? {})) {
    if (!page) continue;
    const headers: HeaderMap = {};
    for (const [name, value] of Object.entries(page.headers ?? {}))
      headers[name.toLowerCase()] = value;
    if (page.contentType) headers["content-type"] = page.contentType;
    byStatus.set(Number(status), {
      body: page.body ?? undefined,
      path: toSitePath(page.key),
      nearest: page.nearest ?? false,
      headers,
    });
  }
  return byStatus;
}
