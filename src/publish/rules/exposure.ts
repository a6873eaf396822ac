import { listed } from "../../support/wording.ts";
import { shownPath } from "../site-path.ts";
import type { Check } from "./rule.ts";

/** The rule against serving to all a stored file that was published under an `auth` rule. */
export const exposesProtected: Check = ({ exposed = [], plain }) => {
  const [first] = exposed;
  if (first === undefined) return undefined;
  const source = shownPath(first).replace(/[{}()[\]+?!:*\\]/g, "\\$&");
  const rule = JSON.stringify({
    source,
    users: [{ username: "NAME", passwordEnv: "SITE_PASSWORD" }],
  });
  const remedy = plain ? `take each off with "remove", or cover` : "cover";
  return {
    problem: `These files were published under an "auth" rule, and no rule covers them now, so they would be public:\n${listed(exposed.map(shownPath))}`,
    advice: `To keep them private, ${remedy} them with "auth" rules such as ${rule}.`,
  };
};
