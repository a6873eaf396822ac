// Effect builds a layer once in a program, whatever services it is given. So a second site would get
// the services that were built from the first site's config, and each site has a MemoMap of its own.
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";

/** The MemoMap of the program around the site that is being built. */
const ProgramMemoMap: Context.Reference<Layer.MemoMap | undefined> = Context.Reference(
  "effect-r2-serve/ProgramMemoMap",
  { defaultValue: (): Layer.MemoMap | undefined => undefined },
);

const builtWith = <A, E, R>(
  layer: Layer.Layer<A, E, R>,
  choose: (ofProgram: Layer.MemoMap) => Layer.MemoMap,
): Layer.Layer<A, E, R> =>
  Layer.fromBuild((memoMap, scope) =>
    ProgramMemoMap.pipe(
      Effect.flatMap((ofProgram = memoMap) =>
        Layer.buildWithMemoMap(layer, choose(ofProgram), scope),
      ),
      Effect.map((built) => Context.omit(Layer.CurrentMemoMap)(built) as Context.Context<A>),
    ),
  );

/** Builds a site's layers for that site alone. */
export const apartFromProgram = <A, E, R>(site: Layer.Layer<A, E, R>): Layer.Layer<A, E, R> =>
  Layer.fromBuildMemo((memoMap, scope) =>
    Layer.buildWithMemoMap(Layer.fresh(site), memoMap, scope).pipe(
      Effect.provideService(ProgramMemoMap, memoMap),
    ),
  );

/** For a site's bucket: takes what the program has built already, and keeps all else to the site. */
export const reusingProgram = <A, E, R>(layer: Layer.Layer<A, E, R>): Layer.Layer<A, E, R> =>
  builtWith(layer, Layer.forkMemoMapUnsafe);

/** For a layer that needs no service, and is one store wherever the program uses it. */
export const onceInProgram = <A>(layer: Layer.Layer<A>): Layer.Layer<A> =>
  builtWith(layer, (ofProgram) => ofProgram);
