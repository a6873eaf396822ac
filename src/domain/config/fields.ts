import * as Schema from "effect/Schema";
import type * as SchemaAST from "effect/SchemaAST";
import { isHeaderName } from "../http/header-text.ts";
import { isAddressable } from "../http/path.ts";
import { compilePattern, type Pattern } from "../rules/pattern.ts";
import { checkSource } from "./rule-checks.ts";

// The kinds of value that several topics of the config use.

/**
 * A path-to-regexp pattern such as `/docs{/*path}`, matched in any letter case against the decoded
 * path. In library mode also a RegExp, whose named groups are its parameters.
 */
export type RouteSource = string | RegExp;

/** A value, or a function that returns it and runs once per isolate. */
export type Lazy<Value> = Value | (() => Value | Promise<Value>);

export interface PatternRule {
  readonly pattern: Pattern;
}

/** A topic's keys, each with a function that builds its Schema. `configSchema` says why. */
export type LazyFields = Readonly<Record<string, () => Schema.Top>>;

export type StructOf<Fields extends LazyFields> = Schema.Struct<{
  readonly [Key in keyof Fields]: ReturnType<Fields[Key]>;
}>;

/** What a topic's fields decode to. */
export type Valid<Fields extends LazyFields> = StructOf<Fields>["Type"];

/** Terraform writes `null` for a key that is not set. */
export const unsetOr = <S extends Schema.Top>(schema: S): Schema.optionalKey<Schema.NullishOr<S>> =>
  Schema.optionalKey(Schema.NullishOr(schema));

export const textThat = (check: (text: string) => string | undefined): Schema.String =>
  Schema.String.check(Schema.makeFilter(check));

export const textLike = (shape: RegExp, message: string): Schema.String =>
  Schema.String.check(Schema.isPattern(shape, { message }));

export function wholeNumber(minimum: number, maximum: number): Schema.Number {
  const message = `must be a whole number from ${minimum} to ${maximum}`;
  return Schema.Number.check(
    Schema.isInt({ message }),
    Schema.isBetween({ minimum, maximum }, { message }),
  );
}

export const Callable = Schema.declare(
  (input): input is (input: never) => unknown => typeof input === "function",
  { expected: "a function" },
);

export const YEAR_SECONDS = 365 * 24 * 3600;

export const trimSlashes = (text: string): string => text.replace(/^\/+|(?<!\/)\/+$/g, "");

const isRelativePath = (text: string): boolean => text.split("/").every(isAddressable);

export const folder = (example: string, mayBeEmpty: boolean): Schema.String =>
  textThat((text) => {
    const trimmed = trimSlashes(text);
    if (trimmed === "")
      return mayBeEmpty ? undefined : `is empty; name a folder, as in "${example}"`;
    return isRelativePath(trimmed)
      ? undefined
      : `holds an empty, "." or ".." segment; write it as in "${example}"`;
  });

export const file = (example: string): Schema.String =>
  textThat((text) =>
    isRelativePath(text.replace(/^\//, "")) ? undefined : `must name a file, as in "${example}"`,
  );

export const Source = Schema.Union([
  textThat(checkSource),
  Schema.instanceOf(RegExp, { expected: "a RegExp" }),
]);

export const BindingName = textLike(
  /^\S+$/,
  'must be the name of a binding or secret, as in "MY_NAME"',
);

export function checkHeaderName(name: string): string | undefined {
  if (!isHeaderName(name)) {
    return `${JSON.stringify(name)} is no header name; write it as in "cache-control"`;
  }
  return /^(?:content-length|content-range|transfer-encoding)$/i.test(name)
    ? `"${name}" follows from the body; remove it`
    : undefined;
}

export const HeaderValue = textLike(
  /^[^\x00-\x08\x0a-\x1f\x7f]*$/,
  "holds a line break or control character; remove it",
);

export const countSet = (...values: Array<unknown>): number =>
  values.filter((v) => v != null).length;

export const keysThat = (check: (key: string) => string | undefined): SchemaAST.Filter<object> =>
  Schema.makeFilter((record: object) =>
    Object.keys(record).flatMap((key) => {
      const issue = check(key);
      return issue === undefined ? [] : [{ path: [key], issue }];
    }),
  );

export const toSitePath = (name: string | null | undefined): string | undefined =>
  name ? `/${trimSlashes(name)}` : undefined;

export const toPatternRule = (source: string | RegExp): PatternRule => ({
  pattern: compilePattern(source),
});
