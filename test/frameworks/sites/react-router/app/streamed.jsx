import { Suspense } from "react";
import { Await } from "react-router";
import { afterGate, SHARED, show } from "../blog.js";

export const loader = ({ params }) => ({ text: show({ start: "yes" }), late: afterGate(params.gate) });

export const headers = () => ({ "cache-control": SHARED });

export default function Streamed({ loaderData }) {
  return (
    <main>
      <p>{loaderData.text}</p>
      <Suspense>
        <Await resolve={loaderData.late}>{(end) => <p>{end}</p>}</Await>
      </Suspense>
    </main>
  );
}
