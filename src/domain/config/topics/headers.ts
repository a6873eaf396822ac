import * as Schema from "effect/Schema";
import { compileHeader, type HeaderPair } from "../../http/header-text.ts";
import { type HostRule, parseHost } from "../../rules/host.ts";
import { compilePattern, type Params } from "../../rules/pattern.ts";
import {
  checkHeaderName,
  HeaderValue,
  type Lazy,
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  textThat,
  unsetOr,
  type Valid,
} from "../fields.ts";
import { Host, type HostKey, hostParameterNames, parameterNamesAreUnique } from "../host-field.ts";

export interface Header {
  /** The header's name. */
  key: string;
  /** Its value. `:name` is replaced if the source has that parameter. null removes the header. */
  value: string | null;
}

export interface HeaderRule extends HostKey {
  /** The requested paths whose responses get the headers. */
  source: RouteSource;
  /** The headers to set. */
  headers: Header[];
}

export interface HeaderKeys {
  /** Response headers. Every matching rule applies, and the later value wins. */
  headers?: Lazy<HeaderRule[]>;
}

export interface HeadersRule extends PatternRule, HostRule {
  readonly headers: ReadonlyArray<HeaderPair | ((params: Params) => HeaderPair)>;
  readonly removed: ReadonlyArray<string>;
  /** The header names whose values from earlier rules are dropped, and not merely overwritten. */
  readonly clears: ReadonlyArray<string>;
  /** The header names that the rule gives twice, of which only the last value counts. */
  readonly repeated: ReadonlyArray<string>;
}

const headerRuleSchema = () =>
  Schema.Struct({
    host: Host,
    source: Source,
    headers: Schema.Array(
      Schema.Struct({ key: textThat(checkHeaderName), value: Schema.NullOr(HeaderValue) }),
    ),
  }).check(parameterNamesAreUnique);

export const headerFields = {
  headers: () => unsetOr(Schema.Array(headerRuleSchema())),
} satisfies LazyFields;

function toHeaderRule(rule: ReturnType<typeof headerRuleSchema>["Type"]): HeadersRule {
  const pattern = compilePattern(rule.source);
  const names = [...hostParameterNames(rule), ...pattern.names];
  const values = new Map<string, Array<string>>();
  const removed = new Set<string>();
  const repeated = new Set<string>();
  for (const { key, value } of rule.headers) {
    const name = key.toLowerCase();
    const earlier = values.get(name) ?? [];
    const adds = value !== null && (name === "set-cookie" || name === "link");
    if (earlier.length > 0 && !adds) repeated.add(name);
    if (value === null) removed.add(name);
    values.set(name, value === null ? [] : adds ? [...earlier, value] : [value]);
  }
  return {
    host: parseHost(rule.host),
    pattern,
    // A cookie's date holds a comma, so cookies cannot share a line as links can.
    headers: [...values].flatMap(([name, texts]) =>
      (name === "link" && texts.length > 1 ? [texts.join(", ")] : texts).map((text) =>
        compileHeader(name, text, names),
      ),
    ),
    removed: [...removed],
    clears: values.has("set-cookie") ? [...removed, "set-cookie"] : [...removed],
    repeated: [...repeated],
  };
}

export const toHeaderRules = (config: Valid<typeof headerFields>): Array<HeadersRule> =>
  config.headers?.map(toHeaderRule) ?? [];
