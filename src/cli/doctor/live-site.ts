import { type Agent, type IncomingMessage, request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import { describeRootCause } from "../../publish/errors.ts";
import { agentFor } from "../../publish/s3/http-client.ts";
import { codeOf, Failure } from "../failure.ts";
import { packageJson } from "../paths.ts";
import { type SendProbe, headersOf, type Probe, readBody, type HttpAnswer } from "./http-answer.ts";

export class NoAnswer extends Data.TaggedError("NoAnswer")<{
  readonly target: string;
  readonly message: string;
  readonly code?: string | undefined;
}> {}

// Not `fetch`, which decodes bodies and turns caches off for a conditional request.
async function read(
  origin: string,
  agent: Agent,
  probe: Probe,
  signal: AbortSignal,
): Promise<HttpAnswer> {
  const send = origin.startsWith("https:") ? httpsRequest : httpRequest;
  const options = {
    method: probe.method,
    path: probe.target,
    headers: { "user-agent": `${packageJson.name}/${packageJson.version}`, ...headersOf(probe) },
    maxHeaderSize: 128 * 1024,
    agent,
    signal,
  };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    send(origin, options, resolve).on("error", reject).end();
  });
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(response.headersDistinct)) {
    for (const value of values) headers.append(name, value);
  }
  const status = response.statusCode ?? 0;
  const isSkipped = probe.skipsBody && status === 200;
  if (isSkipped) response.destroy();
  return { status, headers, body: await readBody(isSkipped ? null : response) };
}

const askOrigin =
  (origin: string, agent: Agent, seconds: number): SendProbe<NoAnswer> =>
  (probe) => {
    const { target } = probe;
    return Effect.tryPromise({
      try: (signal) => read(origin, agent, probe, signal),
      catch: (cause) =>
        new NoAnswer({ target, message: describeRootCause(cause), code: codeOf(cause) }),
    }).pipe(
      // A kept connection may be closed just as it is used again.
      Effect.retry({ times: 1, while: ({ code }) => code === "ECONNRESET" }),
      Effect.timeoutOrElse({
        duration: seconds * 1000,
        orElse: () => new NoAnswer({ target, message: `it took over ${seconds} s` }),
      }),
    );
  };

/** Sends probes to this origin alone, and follows no redirect. */
export const liveSite = (
  origin: string,
  seconds: number,
): Effect.Effect<SendProbe<NoAnswer>, Failure, Scope.Scope> =>
  // The agent's limit on silence is the longer one, so that `seconds` alone decides.
  Effect.mapBoth(agentFor(origin, 2 * seconds * 1000), {
    onFailure: ({ message }) => new Failure({ message }),
    onSuccess: (agent) => askOrigin(origin, agent, seconds),
  });
