import { encodePath } from "./path.ts";
import type { Params } from "../rules/pattern.ts";
import { encodeComponent } from "../../support/text.ts";

/** Header values by lower-case name. */
export type HeaderMap = Record<string, string>;

const parameterName = /:([$_\p{ID_Start}][$\p{ID_Continue}]*)/gu;
// A quote or a backslash could end a quoted string, such as a file name.
const unsafeInParameter = /[^ -~\xa0-\xff]|["\\]/;
const unsafeInHeader = /[^\t -~\x80-\xff]+/g;

export type HeaderPair = readonly [name: string, value: string];

export const isHeaderName = (name: string): boolean => /^[\w!#$%&'*+.^`|~-]+$/.test(name);

/** A rule's header: constant, or a function if its value names one of the source's parameters. */
export function compileHeader(
  key: string,
  value: string,
  names: ReadonlyArray<string>,
): HeaderPair | ((params: Params) => HeaderPair) {
  const header = key.toLowerCase();
  const isKnown = (name: string | undefined): boolean => name !== undefined && names.includes(name);
  if (![...value.matchAll(parameterName)].some(([, name]) => isKnown(name))) return [header, value];
  return (params) => [
    header,
    value.replace(parameterName, (asTyped, name: string) => {
      if (!isKnown(name)) return asTyped;
      const text = params[name] ?? "";
      return unsafeInParameter.test(text) ? encodePath(text) : text;
    }),
  ];
}

/** Percent-encodes what a header cannot hold. */
export const toHeaderText = (value: string): string =>
  value.replace(unsafeInHeader, encodeComponent);

export const quoted = (text: string): string => `"${toHeaderText(text).replace(/["\\]/g, "\\$&")}"`;

export function addVary(headers: HeaderMap, name: string): void {
  const present = headers["vary"];
  if (present === undefined) headers["vary"] = name;
  else if (
    !present
      .toLowerCase()
      .split(/\s*,\s*/)
      .includes(name.toLowerCase())
  ) {
    headers["vary"] = `${present}, ${name}`;
  }
}
