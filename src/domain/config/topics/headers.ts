import * as Schema from "effect/Schema";
import { compileHeader, type HeaderPair } from "../../http/header-text.ts";
import { compilePattern, type Params } from "../../rules/pattern.ts";
import {
  checkHeaderName,
  HeaderValue,
  type Lazy,
  type PatternRule,
  type RouteSource,
  Source,
  textThat,
  unsetOr,
  type Valid,
} from "../fields.ts";

export interface Header {
  /** The header's name. */
  key: string;
  /** Its value. `:name` is replaced if the source has that parameter. */
  value: string;
}

export interface HeaderRule {
  /** The requested paths whose responses get the headers. */
  source: RouteSource;
  /** The headers to set. */
  headers: Header[];
}

export interface HeaderKeys {
  /** Response headers. Every matching rule applies, and the later value wins. */
  headers?: Lazy<HeaderRule[]>;
}

export interface HeadersRule extends PatternRule {
  readonly headers: ReadonlyArray<HeaderPair | ((params: Params) => HeaderPair)>;
}

const HeaderRule = Schema.Struct({
  source: Source,
  headers: Schema.Array(Schema.Struct({ key: textThat(checkHeaderName), value: HeaderValue })),
});

export const headerFields = { headers: unsetOr(Schema.Array(HeaderRule)) };

export const toHeaderRules = (config: Valid<typeof headerFields>): Array<HeadersRule> =>
  (config.headers ?? []).map(({ source, headers }) => {
    const pattern = compilePattern(source);
    return {
      pattern,
      headers: headers.map(({ key, value }) => compileHeader(key, value, pattern.names)),
    };
  });
