import { SHARED } from "../../../blog.js";

export const load = ({ setHeaders }) => setHeaders({ "cache-control": SHARED });
