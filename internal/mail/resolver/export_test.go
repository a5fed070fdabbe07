package resolver

// CacheSize is the bound on Stats.CacheBytes.
const CacheSize = cacheSize
