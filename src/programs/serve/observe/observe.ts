// Tells a site's observers how each request was answered. A site that has none never comes here.
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as References from "effect/References";
import { readFolderLink } from "../../../domain/credentials/signed-link.ts";
import type { ObjectPlan } from "../../../domain/http/object-plan.ts";
import { splitUrl } from "../../../domain/http/path.ts";
import type { ResponseEvent } from "../../../domain/http/response-event.ts";
import type { Site } from "../../../services/site.ts";
import { failureFields, logError } from "../../../support/log.ts";
import { nfc } from "../../../support/text.ts";
import { inBackground } from "../../../support/wait-until.ts";
import type { RequestContext } from "../context.ts";
import type { Answer } from "../find/answer.ts";
import type { Outcome } from "../find/find.ts";
import { parseRequest } from "../request.ts";

export type OnOutcome = (context: RequestContext, outcome: Outcome) => void;

/** What is learnt while a request is answered. Some answers, such as a probe's, have no outcome. */
interface Seen {
  context?: RequestContext;
  outcome?: Outcome;
  user?: string;
  link?: string;
}

/** A link that a mail program has cut short, added to or escaped is no link, but is easy to mend. */
const damagedToken = /(?:link-v2\.\d|signature=[\w.-]{32})[^/]*/g;

/** The site with an AuthVerifier that notes each visitor whom it identifies. */
function notingVisitors(site: Site, seen: Seen): Site {
  const { identify } = site.verifier;
  if (identify === undefined) return site;
  const noting: typeof identify = (attempt) =>
    Effect.map(identify.call(site.verifier, attempt), (visitor) => {
      if (typeof visitor === "object") seen[visitor.by === "link" ? "link" : "user"] = visitor.name;
      return visitor;
    });
  return { ...site, verifier: { ...site.verifier, identify: noting } };
}

function servedFile(answer: Answer | undefined): Pick<ResponseEvent, "file" | "range"> {
  const served = (path: string, plan: ObjectPlan): ReturnType<typeof servedFile> => ({
    file: nfc(path),
    range: plan._tag === "Partial" ? plan.spans[0] : undefined,
  });
  if (answer?._tag === "File")
    return served(answer.original?.path ?? answer.path, answer.read.plan);
  return answer?._tag === "Generated" && answer.plan ? served(answer.path, answer.plan) : {};
}

function eventOf(
  site: Site,
  request: Request,
  { status, headers }: Response,
  { context, outcome, user, link }: Seen,
): ResponseEvent {
  const parsed = context?.request ?? parseRequest(request, site.settings.basePath);
  const path = parsed.path ?? splitUrl(parsed.url).pathname;
  const answer = outcome && Exit.isSuccess(outcome.result) ? outcome.result.value : undefined;
  const length = request.method === "HEAD" ? null : headers.get("content-length");
  return {
    request,
    path: nfc(path).replace(damagedToken, "link") || "/",
    status,
    // A precondition or a range can still fail once the file is found.
    ...(status < 400 && servedFile(answer)),
    bytes: length === null ? undefined : Number(length),
    isProtected: Boolean(outcome?.guards.length) || (user ?? link) !== undefined,
    user,
    link,
    release: context?.site.release,
  };
}

const tell = ({ loader: { observers = [] } }: Site, event: ResponseEvent): Effect.Effect<void> =>
  Effect.forEach(
    observers,
    (observer) =>
      Effect.catchCause(
        Effect.suspend(() => observer.onResponse(event)),
        (cause) =>
          logError("onResponse failed", failureFields(Cause.squash(cause), "observe", event.path)),
      ),
    { concurrency: observers.length, discard: true },
  );

/** Answers by way of `answer`, and then tells the observers in the background. */
export function observed(
  site: Site,
  request: Request,
  answer: (site: Site, request: Request, onOutcome: OnOutcome) => Effect.Effect<Response>,
): Effect.Effect<Response> {
  const seen: Seen = {};
  const onOutcome: OnOutcome = (context, outcome) => Object.assign(seen, { context, outcome });
  return Effect.tap(answer(notingVisitors(site, seen), request, onOutcome), (response) => {
    const folderLink = readFolderLink(request.url);
    const { method, headers } = request;
    const shown = folderLink
      ? (seen.context?.request.raw ?? new Request(folderLink.urlWithoutToken, { method, headers }))
      : request;
    const event = eventOf(site, shown, response, seen);
    // The yield lets the response leave before any of an observer's code runs.
    const telling = Effect.andThen(Effect.yieldNow, tell(site, event));
    // Cloudflare adds the request's URL, and so its token, to each line of the log.
    return inBackground(
      folderLink ? Effect.provideService(telling, References.MinimumLogLevel, "Error") : telling,
    );
  });
}
