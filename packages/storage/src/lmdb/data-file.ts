// Reads LMDB's file without LMDB. The library maps it into memory, so a file that is cut short, or is not its own, would
// end the process with a signal.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

export const DATA_FILE = 'data.mdb';

const MAGIC = 0xbeefc0de;
/** Where the magic number is in any build of LMDB. */
const MAGIC_OFFSETS = [12, 16, 20, 24];

// Offsets in bytes, in data version 2 on a 64-bit little-endian machine. Other builds' files get only the first check.
const PAGE = { flags: 18, endOfPointers: 20, body: 24 };
const META = { magic: 24, pageSize: 48, freeTree: 48, mainTree: 96, lastPage: 144, transaction: 152, length: 160 };
const TREE = { root: 40 };
const NODE = { flags: 4, keyLength: 6, key: 8 };
const OVERFLOW = { firstPage: 0, pageCount: 16 };

const IS_BRANCH = 1;
const [HOLDS_OVERFLOW, HOLDS_TREE] = [1, 2];

/** The state that one commit left. The file begins with those of the last two. */
interface Meta {
  readonly transaction: number;
  readonly pageSize: number;
  readonly lastPage: number;
  readonly roots: number[];
}

const numberAt = (bytes: Buffer, offset: number): number => Number(bytes.readBigInt64LE(offset));

/** None for an empty tree. */
const rootOf = (bytes: Buffer, tree: number): number[] =>
  [numberAt(bytes, tree + TREE.root)].filter((page) => page >= 0);

export class DataFile {
  readonly descriptor: number;

  constructor(path: string) {
    this.descriptor = openSync(path, 'r');
  }

  /** The number of the last commit, which only ever grows. Undefined if the file's layout is not known. */
  get lastTransaction(): number | undefined {
    return this.latestMeta()?.transaction;
  }

  /** Throws if LMDB could not safely map it. An empty file is one that is being created. */
  check(): void {
    if (this.size === 0) return;
    const start = this.read(0, META.length);
    if (this.size < META.length || !MAGIC_OFFSETS.some((offset) => start.readUInt32LE(offset) === MAGIC))
      throw new Error(`${DATA_FILE} is damaged, or is not a database`);
    for (let meta = this.latestMeta(); meta && !this.isWhole(meta); ) {
      const { transaction, lastPage, pageSize } = meta;
      meta = this.latestMeta();
      // Otherwise another process has committed meanwhile, and may have reused the pages that were being read.
      if (meta?.transaction === transaction)
        throw new Error(
          `${DATA_FILE} is damaged: it has been cut from ${(lastPage + 1) * pageSize} bytes to ${this.size}. Copy it again, or restore from a backup`,
        );
    }
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private get size(): number {
    return fstatSync(this.descriptor).size;
  }

  /** LMDB does not write a page that one commit both takes and frees, so a sound file may end before its last page. */
  private isWhole({ pageSize, lastPage, roots }: Meta): boolean {
    const pageCount = Math.floor(this.size / pageSize);
    if (pageCount > lastPage) return true;
    if (pageCount < 2) return false;
    const unread = [...roots];
    // No page is in two trees, so more visits than pages would mean a cycle.
    for (let visits = 0; unread.length > 0; visits++) {
      const number = unread.pop() as number;
      if (number >= pageCount || visits > pageCount) return false;
      const references = referencesIn(this.read(number * pageSize, pageSize));
      if (!references || references.overflowEnd > pageCount) return false;
      unread.push(...references.children);
    }
    return true;
  }

  private latestMeta(): Meta | undefined {
    const first = this.metaAt(0);
    const second = first && this.metaAt(first.pageSize);
    return first && second && second.transaction > first.transaction ? second : first;
  }

  private metaAt(position: number): Meta | undefined {
    const bytes = this.read(position, META.length);
    if (bytes.readUInt32LE(META.magic) !== MAGIC) return undefined;
    return {
      transaction: numberAt(bytes, META.transaction),
      pageSize: bytes.readUInt32LE(META.pageSize),
      lastPage: numberAt(bytes, META.lastPage),
      roots: [...rootOf(bytes, META.freeTree), ...rootOf(bytes, META.mainTree)],
    };
  }

  /** With zeros for what lies past the end. */
  private read(position: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    readSync(this.descriptor, bytes, 0, length, position);
    return bytes;
  }
}

/** The tree pages that a page leads to, and where the last of its large values ends. Undefined if it is malformed. */
function referencesIn(page: Buffer): { children: number[]; overflowEnd: number } | undefined {
  const isBranch = (page.readUInt16LE(PAGE.flags) & IS_BRANCH) !== 0;
  const children: number[] = [];
  let overflowEnd = 0;
  try {
    for (let pointer = 0; pointer < page.readUInt16LE(PAGE.endOfPointers); pointer += 2) {
      const node = PAGE.body + page.readUInt16LE(PAGE.body + pointer);
      const flags = page.readUInt16LE(node + NODE.flags);
      const value = node + NODE.key + page.readUInt16LE(node + NODE.keyLength);
      if (isBranch) children.push(page.readUIntLE(node, 6));
      else if (flags & HOLDS_TREE) children.push(...rootOf(page, value));
      else if (flags & HOLDS_OVERFLOW) {
        const end = numberAt(page, value + OVERFLOW.firstPage) + numberAt(page, value + OVERFLOW.pageCount);
        overflowEnd = Math.max(overflowEnd, end);
      }
    }
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
  return { children, overflowEnd };
}
