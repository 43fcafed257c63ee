import { useEffect } from "react";
import { Outlet, Scripts } from "react-router";

export function Layout({ children }) {
  useEffect(() => document.body.classList.add("hydrated"), []);
  return (
    <html lang="en">
      <body>
        {children}
        <Scripts />
      </body>
    </html>
  );
}

export const ErrorBoundary = () => <p>[page:not-found]</p>;

export default function Root() {
  return <Outlet />;
}
