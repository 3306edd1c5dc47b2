import { invalidUrl } from '@varve/model';

/** What the protocol's paths are put after: an origin, and the path at which an app has mounted a handler. */
export function baseOf(url: string, relativeTo?: string): string {
  const parsed = URL.canParse(url, relativeTo) ? new URL(url, relativeTo) : undefined;
  const base = parsed && parsed.origin + parsed.pathname;
  if (base && parsed.href === base) return base.replace(/\/+$/, '');
  throw invalidUrl(
    url.replace(/\/\/[^/]*@/, '//…@'),
    'The form is http(s)://<host>[:port][/path], with no user or query.',
  );
}
