import * as Effect from "effect/Effect";
import * as Schedule from "effect/Schedule";
import * as Schema from "effect/Schema";
import type { ProjectBucket, WranglerProject } from "../config/wrangler-project.ts";
import { type ApiError, type ApiRequest, callApi } from "./cloudflare-api.ts";
import type { SignedIn } from "./sign-in.ts";

/** Something that a site needs on Cloudflare, and that a deploy does not make. */
export interface Resource {
  /** Such as `the bucket "files"`. */
  readonly name: string;
  /** The token's permission for it. */
  readonly permission: string;
  /** The bucket, and a queue that the Worker consumes. */
  readonly isNeededToDeploy?: boolean;
  /** Whether the resource exists, or why the one that exists cannot be used. */
  readonly state: Effect.Effect<"exists" | "missing" | { readonly unfit: string }, ApiError>;
  readonly create: Effect.Effect<unknown, ApiError>;
}

export const R2_PERMISSION = "Workers R2 Storage: Edit";
const ACTIONS = [
  "PutObject",
  "CopyObject",
  "CompleteMultipartUpload",
  "DeleteObject",
  "LifecycleDeletion",
];
/** Cloudflare's error codes: two mean that there is no such bucket, and two that it has no rules. */
const ABSENT = [10_006, 10_085, 11_011, 11_015];

const Text = Schema.optional(Schema.NullOr(Schema.String));
const Queues = Schema.Array(
  Schema.Struct({ queue_id: Schema.String, queue_name: Schema.String, jurisdiction: Text }),
);
const Rule = Schema.Struct({ prefix: Text, suffix: Text, actions: Schema.Array(Schema.String) });
const Notifications = Schema.Struct({
  queues: Schema.optional(
    Schema.Array(Schema.Struct({ queueName: Schema.String, rules: Schema.Array(Rule) })),
  ),
});

export const isAbsent = ({ codes }: ApiError): boolean =>
  codes.some((code) => ABSENT.includes(code));

/** Undefined for a bucket that may be anywhere. */
export const jurisdictionOf = ({
  jurisdiction,
}: {
  readonly jurisdiction?: string | null | undefined;
}): string | undefined => (jurisdiction && jurisdiction !== "default" ? jurisdiction : undefined);

export function jurisdictionHeaders(bucket: ProjectBucket): ApiRequest["headers"] {
  const jurisdiction = jurisdictionOf(bucket);
  return jurisdiction ? { "cf-r2-jurisdiction": jurisdiction } : undefined;
}

/** In the order in which they are created, the bucket first. `root` is the config's. */
export function resourcesOf(
  { token, account }: SignedIn,
  bucket: ProjectBucket,
  queues: WranglerProject["queues"],
  root: string,
): [Resource, ...Array<Resource>] {
  const jurisdiction = jurisdictionOf(bucket);
  const where = jurisdiction ? ` (${jurisdiction})` : "";
  const headers = jurisdictionHeaders(bucket);
  const call = <A>(path: string, result: Schema.Decoder<A>, request?: ApiRequest) =>
    callApi(token, `/accounts/${account}/${path}`, result, request);
  const bucketName = encodeURIComponent(bucket.name);
  const findQueue = (name: string) =>
    Effect.map(call(`queues?name=${encodeURIComponent(name)}`, Queues), (found) =>
      found.find(({ queue_name }) => queue_name === name),
    );

  const theBucket: Resource = {
    name: `the bucket "${bucket.name}"${where}`,
    permission: R2_PERMISSION,
    isNeededToDeploy: true,
    state: call(`r2/buckets/${bucketName}`, Schema.Unknown, { headers }).pipe(
      Effect.as("exists" as const),
      Effect.catchIf(isAbsent, () => Effect.succeed("missing" as const)),
    ),
    create: call("r2/buckets", Schema.Unknown, {
      method: "POST",
      headers,
      body: { name: bucket.name },
    }),
  };

  // A queue's messages hold the objects' names, so the queue is in the bucket's jurisdiction.
  const queueNamed = (name: string): Resource => ({
    name: `the queue "${name}"${where}`,
    permission: "Queues: Edit",
    isNeededToDeploy: queues.some((queue) => queue.name === name),
    state: Effect.map(findQueue(name), (queue) => {
      if (queue === undefined) return "missing";
      if (!jurisdiction || queue.jurisdiction === jurisdiction) return "exists";
      return {
        unfit: `it exists outside the bucket's jurisdiction, and cannot be moved; give it a new name in the Wrangler config`,
      };
    }),
    create: call("queues", Schema.Unknown, {
      method: "POST",
      body: { queue_name: name, jurisdiction },
    }),
  });

  function ruleFor(queue: string): Resource {
    const path = `event_notifications/r2/${bucketName}/configuration`;
    const rules = call(path, Notifications, { headers }).pipe(
      Effect.map(
        (found) => found.queues?.find(({ queueName }) => queueName === queue)?.rules ?? [],
      ),
      // A rule for a folder beside `root` neither helps nor is in the way.
      Effect.map((given) =>
        given.filter(({ prefix }) => root.startsWith(prefix ?? "") || prefix?.startsWith(root)),
      ),
      Effect.catchIf(isAbsent, () => Effect.succeed([])),
    );
    const missingActions = (given: ReadonlyArray<typeof Rule.Type>): Array<string> =>
      ACTIONS.filter((action) => !given.some(({ actions }) => actions.includes(action)));
    return {
      name: `the rule that sends the bucket's events to "${queue}"`,
      permission: R2_PERMISSION,
      state: Effect.map(rules, (given) => {
        const uncovered = missingActions(
          given.filter(({ prefix, suffix }) => !suffix && root.startsWith(prefix ?? "")),
        );
        if (uncovered.length > missingActions(given).length) {
          return {
            unfit:
              'a rule for only a part of the site is in its way; remove that with "wrangler r2 bucket notification delete"',
          };
        }
        return uncovered.length > 0 ? "missing" : "exists";
      }),
      // Cloudflare refuses two rules for one event, so only the other actions are added. Each event
      // costs queue operations, so the rule leaves out what other programs write outside `root`.
      create: Effect.flatMap(Effect.all([findQueue(queue), rules]), ([found, given]) =>
        call(`${path}/queues/${found?.queue_id}`, Schema.Unknown, {
          method: "PUT",
          headers,
          body: { rules: [{ prefix: root, suffix: "", actions: missingActions(given) }] },
        }),
      ).pipe(
        // A new bucket or queue takes a moment to be known everywhere.
        Effect.retry({
          while: ({ status }) => status === 404,
          times: 4,
          schedule: Schedule.exponential(500),
        }),
      ),
    };
  }

  const deadLetters = queues.flatMap((queue) => queue.deadLetters ?? []);
  const events = queues.find(({ name }) => !deadLetters.includes(name));
  const names = new Set([...queues.map(({ name }) => name), ...deadLetters]);
  return [theBucket, ...[...names].map(queueNamed), ...(events ? [ruleFor(events.name)] : [])];
}
