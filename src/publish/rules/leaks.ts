// The rules against making a private file public.
import type { Hazards } from "../source/hazards/hazard.ts";
import { spaPageProblem } from "../source/layout-warnings.ts";
import type { Check } from "./rule.ts";

export const loginWithoutRule: Check = ({ source }) => source?.unguarded;

/** The folder above an app's site may hold its server's code. A preserved page need not be in the folder. */
export const siteInSubfolder: Check = ({ source, site: { settings }, folder, preserved }) => {
  if (source === undefined || folder !== "") return undefined;
  const kept = preserved.map((path) => settings.root + path);
  const problem = spaPageProblem(settings, [...source.files.keys(), ...kept]);
  return problem && `${problem}.`;
};

/** What was found when the source's files were read, in `source/hazards/`. */
export const inSource =
  (hazard: keyof Hazards): Check =>
  ({ source }) =>
    source?.hazards?.[hazard];
