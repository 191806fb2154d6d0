package engine

// index is a map that remembers the order of insertion, so that the same inputs always give the same outputs.
type index[K comparable, V any] struct {
	byKey map[K]*V
	all   []*V
}

func (x *index[K, V]) get(key K) *V { return x.byKey[key] }

func (x *index[K, V]) put(key K, value *V) *V {
	if x.byKey == nil {
		x.byKey = map[K]*V{}
	}
	x.byKey[key], x.all = value, append(x.all, value)
	return value
}

func (x *index[K, V]) drop(key K) {
	x.all = without(x.all, x.byKey[key])
	delete(x.byKey, key)
}

// without returns a copy that lacks item, so a loop over the original is not disturbed.
func without[V any](items []*V, item *V) []*V {
	kept := make([]*V, 0, len(items))
	for _, other := range items {
		if other != item {
			kept = append(kept, other)
		}
	}
	return kept
}
