import { IttyRouter, withParams } from "itty-router";

function withTenant(request) {
  request.tenant = "shop";
}

/** Routes to the app, which gets a `Proxy` of the request. */
export const behindItty = (app) => IttyRouter().all("/:stack/:handler/:policy/:id", withParams, withTenant, app).fetch;

/** A router inside the wrappers, where the outer one has left its `proxy` on the request. */
export const insideItty = (handler) => IttyRouter().all("/:stack/:handler/:policy/:id", withParams, handler).fetch;

/** `policy` is a parameter of the route, which only the proxy gives. */
export const ittyContextOf = ({ params, route, tenant, policy }) => ({
  params: Object.keys(params),
  route,
  tenant,
  policy,
});
