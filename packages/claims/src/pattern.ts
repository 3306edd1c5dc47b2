/** A name in which `%` stands for any text, and `\%` for itself. */
export class NamePattern {
  private readonly parts: readonly string[];

  constructor(text: string) {
    this.parts = text.split(/(?<!\\)%/).map((part) => part.replaceAll('\\%', '%'));
  }

  /** What every match begins with. */
  get prefix(): string {
    return this.parts[0];
  }

  get isExact(): boolean {
    return this.parts.length === 1;
  }

  /** It takes each part where it first fits, and so never goes back. */
  matches(name: string): boolean {
    const { parts, prefix } = this;
    if (this.isExact) return name === prefix;
    let at = name.startsWith(prefix) ? prefix.length : -1;
    for (const part of parts.slice(1, -1)) {
      const found = at < 0 ? -1 : name.indexOf(part, at);
      at = found < 0 ? -1 : found + part.length;
    }
    const last = parts[parts.length - 1];
    return at >= 0 && name.length - last.length >= at && name.endsWith(last);
  }
}
