import * as Schema from "effect/Schema";
import type { ResponseEvent } from "../../http/response-event.ts";
import { compileGuardPattern, type SourceContext } from "../../rules/guard-pattern.ts";
import type { Pattern } from "../../rules/pattern.ts";
import {
  BindingName,
  Callable,
  type LazyFields,
  type RouteSource,
  Source,
  unsetOr,
  type Valid,
  wholeNumber,
} from "../fields.ts";

export interface StatsConfig {
  /** The binding of the D1 database. Default: "STATS". */
  binding?: string;
  /** The files and folders whose downloads are counted. Default: all. */
  sources?: RouteSource[];
  /** For how many days it is kept who fetched a protected file, and which paths were missing. Default: 90. */
  keepDays?: number;
}

export interface OnResponseKey<Env> {
  /** Library mode only. Is called after every answer, which it can neither delay nor break. */
  onResponse?: (event: ResponseEvent, env: Env) => unknown;
}

export interface StatsKeys<Env> extends OnResponseKey<Env> {
  /** Count downloads in a D1 database, for the `stats` command. */
  stats?: boolean | StatsConfig;
}

export interface StatsSettings {
  readonly binding: string;
  readonly keepDays: number;
  /** @internal Undefined stands for every path. */
  readonly sources: ReadonlyArray<Pattern> | undefined;
}

export interface ObserverSettings {
  readonly stats?: StatsSettings | undefined;
  /** @internal */
  readonly onResponse?: OnResponseKey<unknown>["onResponse"];
}

const statsSchema = () =>
  Schema.Struct({
    binding: unsetOr(BindingName),
    sources: unsetOr(Schema.Array(Source)),
    keepDays: unsetOr(wholeNumber(1, 3650)),
  });

export const statsFields = {
  stats: () => unsetOr(Schema.Union([Schema.Boolean, statsSchema()])),
  onResponse: () => unsetOr(Callable),
} satisfies LazyFields;

export function toObserverSettings(
  { stats, onResponse }: Valid<typeof statsFields>,
  context: SourceContext,
): ObserverSettings {
  const given = stats === true ? {} : stats || undefined;
  return {
    onResponse: (onResponse ?? undefined) as ObserverSettings["onResponse"],
    stats: given && {
      binding: given.binding ?? "STATS",
      keepDays: given.keepDays ?? 90,
      // As with `auth`, a source covers all below it. So a folder's zip counts with its files.
      sources: given.sources?.map((source) => compileGuardPattern(source, context)),
    },
  };
}

export const isCounted = (stats: StatsSettings, path: string): boolean =>
  stats.sources?.some(({ matches }) => matches(path)) ?? true;
