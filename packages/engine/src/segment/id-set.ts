// A set of entity ids, laid out as a Roaring bitmap: ids are split into chunks of 65,536, and each chunk is a sorted list
// while it has few members, and a bitmap after that.

const CHUNK_IDS = 2 ** 16;
const BITMAP_WORDS = CHUNK_IDS / 32;
/** Roaring changes over at 4,096, to take the least memory. Ids are added one at a time here, which a long list makes slow. */
const LONGEST_LIST = 64;
const CHUNK_BYTES = 128;

class Chunk {
  readonly list: number[] = [];
  bitmap: Int32Array | undefined;

  /** Where the member is in the list, or would be. */
  placeOf(member: number): number {
    const { list } = this;
    let low = 0;
    for (let high = list.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (list[middle] < member) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export class IdSet {
  size = 0;
  /** About how much memory it takes. */
  bytes = 0;
  private readonly chunks = new Map<number, Chunk>();
  /** The chunk that was used last, and its first id. */
  private latest: Chunk | undefined;
  private latestStart = -CHUNK_IDS;

  /** False if it was there already. */
  add(id: number): boolean {
    const chunk = this.chunkOf(id) ?? this.newChunk();
    const member = (id - this.latestStart) | 0;
    const { bitmap } = chunk;
    if (bitmap) {
      const word = bitmap[member >> 5];
      if (word & (1 << member)) return false;
      bitmap[member >> 5] = word | (1 << member);
    } else if (!this.addToList(chunk, member)) return false;
    this.size++;
    return true;
  }

  has(id: number): boolean {
    const chunk = this.chunkOf(id);
    if (!chunk) return false;
    const member = (id - this.latestStart) | 0;
    if (chunk.bitmap) return (chunk.bitmap[member >> 5] & (1 << member)) !== 0;
    const place = chunk.placeOf(member);
    return place < chunk.list.length && chunk.list[place] === member;
  }

  /** In ascending order. */
  toArray(): number[] {
    const ids: number[] = [];
    for (const [number, { list, bitmap }] of [...this.chunks].sort(([x], [y]) => x - y)) {
      const start = number * CHUNK_IDS;
      for (const member of list) ids.push(start + member);
      for (let word = 0; bitmap && word < BITMAP_WORDS; word++)
        for (let bits = bitmap[word]; bits !== 0; bits &= bits - 1)
          ids.push(start + 32 * word + 31 - Math.clz32(bits & -bits));
    }
    return ids;
  }

  private chunkOf(id: number): Chunk | undefined {
    if (id < this.latestStart || id >= this.latestStart + CHUNK_IDS) {
      const number = Math.floor(id / CHUNK_IDS);
      this.latestStart = number * CHUNK_IDS;
      this.latest = this.chunks.get(number);
    }
    return this.latest;
  }

  private newChunk(): Chunk {
    this.latest = new Chunk();
    this.chunks.set(this.latestStart / CHUNK_IDS, this.latest);
    this.bytes += CHUNK_BYTES;
    return this.latest;
  }

  private addToList(chunk: Chunk, member: number): boolean {
    const { list } = chunk;
    const place = chunk.placeOf(member);
    if (place < list.length && list[place] === member) return false;
    for (let i = list.length; i > place; i--) list[i] = list[i - 1];
    list[place] = member;
    this.bytes += 8;
    if (list.length <= LONGEST_LIST) return true;
    chunk.bitmap = new Int32Array(BITMAP_WORDS);
    for (const each of list.splice(0)) chunk.bitmap[each >> 5] |= 1 << each;
    this.bytes += chunk.bitmap.byteLength;
    return true;
  }
}
