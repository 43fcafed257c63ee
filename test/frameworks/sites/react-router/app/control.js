import { control } from "../blog.js";
import { cache } from "./cache.server.js";

export const action = ({ request }) => control(cache, request);
