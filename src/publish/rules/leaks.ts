// The rules against making a private file public.
import type { Check } from "./rule.ts";

export const loginWithoutRule: Check = ({ source }) => source?.unguarded;
