/** On Node 20, `URL.canParse` begins to refuse a host such as cañon.example once V8 has optimized its caller. */
export function canParseUrl(text: string, base?: string): boolean {
  return URL.parse(text, base) !== null;
}

/** The host as a socket or a certificate names it: an IPv6 address has no brackets. */
export function hostOf(url: string): string {
  return new URL(url).hostname.replace(/[[\]]/g, '');
}
