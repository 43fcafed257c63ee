import { control } from "../../../blog.js";
import { cache } from "../../cache.js";

export const POST = ({ request }) => control(cache, request);
