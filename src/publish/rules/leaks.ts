// The rules against making a private file public.
import type { Hazards } from "../source/hazards/hazard.ts";
import type { Check } from "./rule.ts";

export const loginWithoutRule: Check = ({ source }) => source?.unguarded;

/** What was found when the source's files were read, in `source/hazards/`. */
export const inSource =
  (hazard: keyof Hazards): Check =>
  ({ source }) =>
    source?.hazards?.[hazard];
