import { isReusable } from "../control/layers.js";

/**
 * Whether a lifetime that was set for whole routes, by a rule or a layout, applies to this status. It must not keep one
 * visitor's failure, refusal or redirect to a login.
 */
export const takesLifetime = (status: number): boolean => isReusable(status) || status === 404 || status === 410;
