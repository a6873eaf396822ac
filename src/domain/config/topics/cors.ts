import * as Schema from "effect/Schema";
import type { CorsSettings } from "../../http/cors.ts";
import {
  type LazyFields,
  textLike,
  unsetOr,
  type Valid,
  wholeNumber,
  YEAR_SECONDS,
} from "../fields.ts";

export interface CorsConfig {
  /** "*", or origins such as "https://app.example.com". */
  origins: "*" | string[];
  /** Let pages send credentials. Needs a list of origins. */
  credentials?: boolean;
  /** Seconds for which a browser may remember a preflight. */
  maxAge?: number;
}

export interface CorsKeys {
  /** Let pages on other origins read the files. */
  cors?: CorsConfig;
}

const originSchema = () =>
  textLike(
    /^[a-z][a-z\d+.-]*:\/\/[^\sA-Z/?#*]+$/,
    'must be a lower-case origin with no path or wildcard, as in "https://app.example.com"',
  );

const corsSchema = () =>
  Schema.Struct({
    origins: Schema.Union([Schema.Literal("*"), Schema.Array(originSchema())]),
    credentials: unsetOr(Schema.Boolean),
    maxAge: unsetOr(wholeNumber(0, YEAR_SECONDS)),
  }).check(
    Schema.makeFilter(
      (cors) =>
        !(cors.origins === "*" && cors.credentials) ||
        'browsers refuse "*" together with credentials; list the origins',
    ),
  );

export const corsFields = { cors: () => unsetOr(corsSchema()) } satisfies LazyFields;

export const toCorsSettings = ({ cors }: Valid<typeof corsFields>): CorsSettings | undefined =>
  cors
    ? {
        origins: cors.origins,
        credentials: cors.credentials ?? false,
        maxAge: cors.maxAge ?? undefined,
      }
    : undefined;
