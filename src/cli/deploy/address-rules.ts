// The domains and routes that a deploy would take or lose. Without a terminal, Wrangler does both
// with no question.
import * as Effect from "effect/Effect";
import {
  customDomains,
  findZone,
  hasDnsRecord,
  ownerOfRoute,
  routesOfWorker,
} from "../account/addresses.ts";
import type { ApiError } from "../account/cloudflare-api.ts";
import { hostOfRoute, type ProjectRoute } from "../config/wrangler-project.ts";
import type { Failure } from "../failure.ts";
import { listed } from "../terminal.ts";
import {
  checking,
  type Deployment,
  type DeployRule,
  type Finding,
  refusal,
  step,
  unchecked,
} from "./deployment.ts";
import { WORKER_PERMISSION } from "./worker-rules.ts";

const ROUTES_PERMISSION = "Workers Routes: Edit";

type Findings = Effect.Effect<Array<Finding>, Failure>;

/** A zone that is not found may be one that the token is not for, so the look-up counts as denied. */
const checkingZone = (
  { signedIn }: Deployment,
  route: ProjectRoute,
  [what, permission]: readonly [string, string],
  lookUp: (zone: string) => Effect.Effect<Array<Finding>, ApiError>,
): Findings =>
  findZone(signedIn, route).pipe(
    Effect.flatMap((zone) =>
      zone === undefined
        ? Effect.succeed([unchecked(`${what}, since the token sees no zone for it`, permission)])
        : lookUp(zone),
    ),
    checking(what, permission),
  );

const checkDomain = Effect.fnUntraced(function* (deployment: Deployment, route: ProjectRoute) {
  const { signedIn, workerName, project } = deployment;
  const hostname = hostOfRoute(route);
  const attach = step("attach", `the domain ${hostname}`);
  const taken = (message: string): Finding =>
    refusal("domain-taken", message, `Choose another name in the "routes" of ${project.file}.`);
  const ofWorkers = yield* customDomains(signedIn, { hostname }).pipe(
    Effect.map(([domain]): Array<Finding> => {
      if (domain === undefined) return [];
      if (domain.service === workerName) return [step("keep", `the domain ${hostname}`)];
      return [
        attach,
        taken(`This deploy would take ${hostname} from the Worker "${domain.service}".`),
      ];
    }),
    checking(`whether another Worker has ${hostname}`, WORKER_PERMISSION),
  );
  if (ofWorkers.length > 0) return ofWorkers;
  const replaces = taken(
    `This deploy would replace the DNS record of ${hostname}, and so take down what it leads to.`,
  );
  const check = [
    `whether ${hostname} has a DNS record that would be replaced`,
    "DNS: Read",
  ] as const;
  const ofDns = yield* checkingZone(deployment, route, check, (zone) =>
    Effect.map(hasDnsRecord(signedIn, zone, hostname, workerName), (has) =>
      has ? [replaces] : [],
    ),
  );
  return [attach, ...ofDns];
});

function checkRoute(deployment: Deployment, route: ProjectRoute): Findings {
  const { signedIn, workerName, project } = deployment;
  const subject = `the route ${route.pattern}`;
  const check = [`whether another Worker has ${subject}`, ROUTES_PERMISSION] as const;
  return checkingZone(deployment, route, check, (zone) =>
    Effect.map(ownerOfRoute(signedIn, zone, route), (owner): Array<Finding> => {
      if (owner === undefined) return [step("attach", subject)];
      if (owner === workerName) return [step("keep", subject)];
      const message = `The Worker "${owner}" has ${subject}, which only one Worker can have. Change the pattern in ${project.file}, or remove it from that Worker.`;
      return [{ kind: "obstacle", message }];
    }),
  );
}

export const addressesAreFree: DeployRule = (deployment) =>
  Effect.map(
    Effect.forEach(
      deployment.project.routes,
      (route) => (route.isCustomDomain ? checkDomain : checkRoute)(deployment, route),
      { concurrency: 4 },
    ),
    (findings) => findings.flat(),
  );

/** Wrangler replaces a Worker's domains only if its config has a domain. The same goes for routes. */
export const noAddressIsLost: DeployRule = Effect.fnUntraced(function* (deployment, live) {
  const { signedIn, workerName, project } = deployment;
  if (live?.length === 0) return [];
  const domains = project.routes.filter((route) => route.isCustomDomain).map(hostOfRoute);
  const routes = project.routes.flatMap((route) => (route.isCustomDomain ? [] : route.pattern));
  const lost =
    (kind: "domain" | "route", wanted: ReadonlyArray<string>) =>
    (present: ReadonlyArray<string>): Array<Finding> => {
      const names = present.filter((name) => !wanted.includes(name));
      if (names.length === 0) return [];
      const lines = names.map((pattern) =>
        JSON.stringify({ pattern, custom_domain: kind === "domain" || undefined }),
      );
      const message = `The Worker would lose each ${kind} that ${project.file} lacks: ${names.join(", ")}.`;
      const advice = `To keep them, add these to its "routes":\n${listed(lines)}`;
      return [
        ...names.map((name) => step("detach", `the ${kind} ${name}`)),
        refusal("domain-lost", message, advice),
      ];
    };
  const lostDomains = customDomains(signedIn, { service: workerName }).pipe(
    Effect.map((found) => found.map(({ hostname }) => hostname)),
    Effect.map(lost("domain", domains)),
    checking("whether the Worker would lose a domain", WORKER_PERMISSION),
  );
  const lostRoutes = routesOfWorker(signedIn, workerName).pipe(
    Effect.map(lost("route", routes)),
    checking("whether the Worker would lose a route", ROUTES_PERMISSION),
  );
  return [
    ...(domains.length > 0 ? yield* lostDomains : []),
    ...(routes.length > 0 ? yield* lostRoutes : []),
  ];
});
