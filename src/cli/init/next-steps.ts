// What `init` tells the user to do next.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { tokenSteps } from "../account/sign-in.ts";
import { canRunWrangler } from "../config/node-version.ts";
import { CONFIG_FILE } from "../config/stock-worker.ts";
import { SECOND_WRANGLER_FILE } from "../config/wrangler-project.ts";
import { DEFAULT_FOLDER } from "../flags.ts";
import { previewHost } from "./domain.ts";
import type { InitPlan } from "./plan.ts";
import { FIRST_USER, needsEvents } from "./project-files.ts";

const LOCK_FILES = { pnpm: "pnpm-lock.yaml", yarn: "yarn.lock", bun: "bun.lock" };

const packageManagerOf = (folder: string): string =>
  Object.entries(LOCK_FILES).find(([, file]) => existsSync(join(folder, file)))?.[0] ?? "npm";

type Step = readonly [command: string, purpose?: string];

function formatSteps(steps: ReadonlyArray<Step>): string {
  const width = Math.max(...steps.map(([command, purpose]) => (purpose ? command.length : 0)));
  return steps
    .map(([command, purpose = ""]) => `  ${command.padEnd(width)}   ${purpose}`.trimEnd())
    .join("\n");
}

const commandFor = ({ isInApp }: InitPlan, name: string): string =>
  isInApp ? `npx effect-r2-serve ${name}` : `npm run ${name}`;

function localSteps(plan: InitPlan, manager: string): Array<Step> {
  const { bucket, build, folder = DEFAULT_FOLDER, nodeVersion } = plan.options;
  const install = plan.lacksAddress
    ? `${manager} add${plan.isInApp ? " -D" : ""} <effect-r2-serve's git URL or tarball>`
    : `${manager} install`;
  const steps: Array<Step> = [[install]];
  // pnpm does not read "allowScripts", and the package "node" holds no Node until its script has run.
  if (manager === "pnpm" && !canRunWrangler(nodeVersion)) {
    steps.push(["pnpm approve-builds", 'choose "node", which Wrangler runs on']);
  }
  if (build) steps.push([build.framework?.buildCommand ?? `${manager} run build`]);
  if (!bucket) steps.push([commandFor(plan, "dev"), `serve ${folder}/ on this machine`]);
  return steps;
}

function accountSteps(plan: InitPlan): Array<Step> {
  const { options, newFiles } = plan;
  const { bucket, folder = DEFAULT_FOLDER } = options;
  const [setup, deploy] = [commandFor(plan, "setup"), commandFor(plan, "deploy")];
  if (!bucket) {
    const andEvents = needsEvents(options) ? ", its queues and its notification rule" : "";
    return [
      [setup, `create the bucket${andEvents}`],
      [deploy, `deploy the Worker, and publish ${folder}/`],
    ];
  }
  const steps: Array<Step> = [
    [setup, `look for the bucket "${bucket.name}"`],
    [deploy, "deploy the Worker, which only reads the bucket"],
  ];
  const config = SECOND_WRANGLER_FILE in newFiles ? ` --config ${SECOND_WRANGLER_FILE}` : "";
  if (!bucket.isPublic) steps.push([`npx wrangler secret put ${FIRST_USER.passwordEnv}${config}`]);
  return steps;
}

function notesOn({ options, notes, isInApp }: InitPlan): Array<string> {
  const { bucket, domain, releases, nodeVersion } = options;
  const more = [
    bucket?.isPublic === true && `Anyone will be able to read the bucket "${bucket.name}".`,
    bucket?.isPublic === false &&
      `Nobody gets in until ${FIRST_USER.passwordEnv} is set. The user name is "${FIRST_USER.username}". To let everyone in, remove "auth" from ${CONFIG_FILE}.`,
    domain &&
      releases &&
      `Previews get names such as ${previewHost(domain, "pr-1")}. They need one DNS record in ${domain.zone}: type AAAA, name *, address 100::, proxied.`,
    !canRunWrangler(nodeVersion) &&
      `Wrangler needs a newer Node than this machine's, so the project installs its own${isInApp ? ", which the app's scripts will use too" : ""}. npm's EBADENGINE warnings about that do no harm.`,
  ];
  return [...notes, ...more.flatMap((note) => note || [])];
}

export function nextSteps(plan: InitPlan, folder: string): string {
  const { options, isInApp } = plan;
  const manager = isInApp ? packageManagerOf(folder) : "npm";
  const token = tokenSteps({ hasQueues: needsEvents(options), hasRoutes: Boolean(options.domain) });
  return [
    `In that folder:\n${formatSteps(localSteps(plan, manager))}`,
    `${token} Then:\n${formatSteps(accountSteps(plan))}`,
    ...notesOn(plan).map((note) => `Note: ${note}`),
  ].join("\n\n");
}
