/** A page's path without a slash at the end and with one. A framework's router may take either for that page. */
export function pagePaths({ pathname }: URL): string[] {
  const bare = pathname.endsWith("/") ? pathname.slice(0, -1) : pathname;
  return bare ? [bare, `${bare}/`] : ["/"];
}
