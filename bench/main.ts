import { cpus } from "node:os";
import { browsing } from "./browsing.ts";
import { growth } from "./growth.ts";
import { largeDirectory } from "./large-directory.ts";
import { latency } from "./latency.ts";
import { passwords } from "./passwords.ts";
import { publish } from "./publish/main.ts";
import { quietSite } from "./quiet-site.ts";
import { releases } from "./releases/main.ts";
import { signIn } from "./sign-in.ts";
import { startUp } from "./start-up.ts";
import { streaming } from "./streaming.ts";
import { throughput } from "./throughput.ts";
import { bills } from "./workloads/main.ts";

const parts = {
  workloads: bills,
  "quiet-site": quietSite,
  throughput,
  latency,
  streaming,
  "start-up": startUp,
  "large-directory": largeDirectory,
  browsing,
  growth,
  passwords,
  "sign-in": signIn,
  publish,
  releases,
};
const [only, row] = process.argv.slice(2);

if (only !== undefined && !Object.hasOwn(parts, only)) {
  console.error(`There is no part "${only}". Choose one of: ${Object.keys(parts).join(", ")}.`);
  process.exit(2);
}

console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.version}. Figures: median (least to greatest).`,
);
for (const [name, run] of Object.entries(parts)) {
  if (only === undefined || only === name) await run(row);
}
