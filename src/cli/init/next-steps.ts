// What `init` tells the user to do next.
import { tokenSteps } from "../account/sign-in.ts";
import { canRunWrangler, OLDEST_NODE } from "../config/node-version.ts";
import { CONFIG_FILE } from "../config/stock-worker.ts";
import { SECOND_WRANGLER_FILE } from "../config/wrangler-project.ts";
import { DEFAULT_FOLDER } from "../flags.ts";
import { previewHost } from "./domain.ts";
import type { ManagerName } from "./package-manager.ts";
import type { InitPlan } from "./plan.ts";
import { FIRST_USER, installsNode, needsEvents } from "./project-files.ts";

/** How each manager runs a program of the project's packages. */
const EXEC: Record<ManagerName, string> = {
  npm: "npx",
  pnpm: "pnpm exec",
  yarn: "yarn",
  bun: "bunx",
};

type Step = readonly [command: string, purpose?: string];

function formatSteps(steps: ReadonlyArray<Step>): string {
  const width = Math.max(...steps.map(([command, purpose]) => (purpose ? command.length : 0)));
  return steps
    .map(([command, purpose = ""]) => `  ${command.padEnd(width)}   ${purpose}`.trimEnd())
    .join("\n");
}

const commandFor = ({ isInApp }: InitPlan, manager: ManagerName, name: string): string =>
  isInApp ? `${EXEC[manager]} effect-r2-serve ${name}` : `${manager} run ${name}`;

function localSteps(plan: InitPlan, manager: ManagerName): Array<Step> {
  const { bucket, build, folder = DEFAULT_FOLDER } = plan.options;
  const install = plan.lacksAddress
    ? `${manager} add${plan.isInApp ? " -D" : ""} <effect-r2-serve's git URL or tarball>`
    : `${manager} install`;
  const steps: Array<Step> = [[install]];
  if (build)
    steps.push([
      build.framework?.buildProgram
        ? `${EXEC[manager]} ${build.framework.buildProgram}`
        : `${manager} run ${build.framework?.buildScript ?? "build"}`,
    ]);
  if (!bucket) steps.push([commandFor(plan, manager, "dev"), `serve ${folder}/ on this machine`]);
  return steps;
}

function accountSteps(plan: InitPlan, manager: ManagerName): Array<Step> {
  const { options, newFiles } = plan;
  const { bucket, folder = DEFAULT_FOLDER } = options;
  const [setup, deploy] = [commandFor(plan, manager, "setup"), commandFor(plan, manager, "deploy")];
  const andDatabase = options.stats ? "the database and " : "";
  if (!bucket) {
    const andEvents = needsEvents(options) ? ", its queues and its notification rule" : "";
    return [
      [setup, `create ${andDatabase}the bucket${andEvents}`],
      [deploy, `deploy the Worker, and publish ${folder}/`],
    ];
  }
  // npm keeps a script's flags for itself, unless they follow "--".
  const allow = `${manager === "npm" && !plan.isInApp ? " --" : ""} --allow public-files`;
  const steps: Array<Step> = [
    [setup, `${andDatabase && `create ${andDatabase}`}look for the bucket "${bucket.name}"`],
    [deploy + (bucket.isPublic ? allow : ""), "deploy the Worker, which only reads the bucket"],
  ];
  const config = SECOND_WRANGLER_FILE in newFiles ? ` --config ${SECOND_WRANGLER_FILE}` : "";
  if (!bucket.isPublic)
    steps.push([`${EXEC[manager]} wrangler secret put ${FIRST_USER.passwordEnv}${config}`]);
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
      !installsNode(options) &&
      `Upgrade Node first: "dev" and "deploy" need ${OLDEST_NODE} or later, and Yarn cannot give the project a Node of its own.`,
    installsNode(options) &&
      `Wrangler needs a newer Node than this machine's, so the project installs its own${isInApp ? ", which the app's scripts will use too" : ""}. Warnings about the engine do no harm.`,
  ];
  return [...notes, ...more.flatMap((note) => note || [])];
}

export function nextSteps(plan: InitPlan): string {
  const { options } = plan;
  const { manager = "npm" } = options;
  const token = tokenSteps({
    hasQueues: needsEvents(options),
    hasRoutes: Boolean(options.domain),
    hasDatabase: Boolean(options.stats),
  });
  return [
    `In that folder:\n${formatSteps(localSteps(plan, manager))}`,
    `${token} Then:\n${formatSteps(accountSteps(plan, manager))}`,
    ...notesOn(plan).map((note) => `Note: ${note}`),
  ].join("\n\n");
}
