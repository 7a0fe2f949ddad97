// Prints what @cityssm/green-button-parser makes of the feed on standard input.
import { readFileSync } from 'node:fs'
import { atomToGreenButtonJson, helpers } from '@cityssm/green-button-parser'

const feed = await atomToGreenButtonJson(readFileSync(0, 'utf8'))
const lists = {}
for (const entry of helpers.getEntriesByContentType(feed, 'IntervalBlock')) {
  const type = helpers.getReadingTypeEntryFromIntervalBlockEntry(feed, entry).content.ReadingType
  const point = helpers.getUsagePointEntryFromIntervalBlockEntry(feed, entry).content.UsagePoint
  const list = (lists[entry.links.up] ??= {
    service: point.ServiceCategory.kind,
    flow: type.flowDirection,
    uom: type.uom,
    multiplier: type.powerOfTenMultiplier,
    count: 0,
    sum: 0
  })
  for (const reading of entry.content.IntervalBlock.flatMap((block) => block.IntervalReading)) {
    list.count += 1
    list.sum += reading.value
  }
}
console.log(JSON.stringify(Object.values(lists)))
