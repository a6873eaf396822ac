// What the account's Worker of a given name is: its live versions, their bindings and our mark.
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Schema from "effect/Schema";
import type { ProjectBucket } from "../config/wrangler-project.ts";
import { type ApiError, callApi, readApiText } from "./cloudflare-api.ts";
import { jurisdictionOf } from "./resources.ts";
import type { SignedIn } from "./sign-in.ts";

/**
 * The variable that marks a Worker as ours. A variable belongs to one version of the Worker, so the
 * mark stays true after "wrangler rollback" and "wrangler secret put".
 */
export const MARK_VARIABLE = "EFFECT_R2_SERVE";

const Mark = Schema.Struct({
  /** Random, and so tells one run of `deploy` from another. */
  id: Schema.String,
  /** The name of the site's bucket. */
  bucket: Schema.optional(Schema.String),
  root: Schema.String,
  releases: Schema.Boolean,
});

export type Mark = typeof Mark.Type;

const decodeMark = Schema.decodeUnknownOption(Schema.fromJsonString(Mark));

const Text = Schema.optional(Schema.NullOr(Schema.String));
const Binding = Schema.Struct({
  type: Schema.String,
  name: Schema.String,
  bucket_name: Text,
  namespace_id: Text,
  jurisdiction: Text,
  text: Text,
  json: Schema.optional(Schema.Unknown),
});

type Binding = typeof Binding.Type;

const Version = Schema.Struct({
  resources: Schema.Struct({ bindings: Schema.optional(Schema.NullOr(Schema.Array(Binding))) }),
});
const Deployments = Schema.Struct({
  deployments: Schema.Array(
    Schema.Struct({ versions: Schema.Array(Schema.Struct({ version_id: Schema.String })) }),
  ),
});

export interface LiveVersion {
  readonly bindings: ReadonlyArray<Binding>;
  readonly mark: Mark | undefined;
}

const NO_SUCH_WORKER = [10_007, 10_090];

export const isNoWorker = ({ codes }: ApiError): boolean =>
  codes.some((code) => NO_SUCH_WORKER.includes(code));

export const scriptPath = ({ account }: SignedIn, name: string): string =>
  `/accounts/${account}/workers/scripts/${encodeURIComponent(name)}`;

/** The versions that get traffic: none if there is no such Worker, and two in a gradual deployment. */
export const liveVersions = Effect.fnUntraced(function* (
  signedIn: SignedIn,
  name: string,
): Effect.fn.Return<Array<LiveVersion>, ApiError> {
  const [{ token }, path] = [signedIn, scriptPath(signedIn, name)];
  const { deployments } = yield* callApi(token, `${path}/deployments`, Deployments).pipe(
    Effect.catchIf(isNoWorker, () => Effect.succeed({ deployments: [] })),
  );
  return yield* Effect.forEach(deployments[0]?.versions ?? [], ({ version_id }) =>
    Effect.map(callApi(token, `${path}/versions/${version_id}`, Version), ({ resources }) => {
      const bindings = resources.bindings ?? [];
      const mark = decodeMark(bindings.find((binding) => binding.name === MARK_VARIABLE)?.text);
      return { bindings, mark: Option.getOrUndefined(mark) };
    }),
  );
});

export const secretsOf = ({ bindings }: LiveVersion): Array<string> =>
  bindings.filter(({ type }) => type === "secret_text").map(({ name }) => name);

export const bindsBucket = ({ bindings }: LiveVersion, bucket: ProjectBucket): boolean =>
  bindings.some(
    ({ bucket_name, jurisdiction }) =>
      bucket_name === bucket.name && jurisdictionOf({ jurisdiction }) === jurisdictionOf(bucket),
  );

/** Before the first deploy, "wrangler secret put" makes a Worker that does nothing, to hold the secret. */
export const isPlaceholder = (
  signedIn: SignedIn,
  name: string,
  version: LiveVersion,
): Effect.Effect<boolean, ApiError> =>
  secretsOf(version).length < version.bindings.length
    ? Effect.succeed(false)
    : Effect.map(readApiText(signedIn.token, `${scriptPath(signedIn, name)}/content/v2`), (form) =>
        /(?:^|\r\n\r\n)export default \{ fetch\(\) \{\} \}(?:\r\n--|$)/.test(form),
      );
