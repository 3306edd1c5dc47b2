import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';

/**
 * Returns a function that gives the `Date` header of the client's latest reply. AWS's SDK dates its signatures by that
 * header when it must, so a machine whose own clock is far off can still write.
 */
export function trackReplyTime(client: DynamoDBClient): () => number | undefined {
  let date: string | undefined;
  client.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      date = (result.response as { headers?: Record<string, string> }).headers?.date ?? date;
      return result;
    },
    { step: 'deserialize', priority: 'low' },
  );
  return () => Date.parse(date ?? '') || undefined;
}
