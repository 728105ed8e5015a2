package features

type takenValue struct {
	entry
	event int32
}

// take folds the run's values or, where events have ids, logs them.
func (o *observer) take(first int, events []observation, fromFile bool) error {
	w, width := &o.work, len(o.inputs)
	if o.events == nil {
		w.firstNew = int32(len(o.rows.keys))
		o.placeRows(events)
	} else {
		w.entries = resize(w.entries, len(w.found))
		for j := range events {
			events[j].entries = w.entries[j*width:][:0:width]
		}
	}
	for k := range o.inputs {
		if err := o.takeValues(&o.inputs[k], first, events); err != nil {
			return err
		}
	}
	switch {
	case o.events == nil:
	case fromFile:
		o.log(events)
	default:
		for j := range events {
			o.events.unchecked.append(&events[j])
		}
	}
	return nil
}

func (o *observer) takeValues(in *input, first int, events []observation) (err error) {
	f, taken, n := o.Folder, resize(o.work.taken, len(events)), 0
	for j, i := range f.work.good { // without a branch, since gaps come at random
		v := in.found[i]
		taken[n] = takenValue{entry{in.slot, v}, int32(j)}
		n += int((v | -v) >> 63)
	}
	if taken = taken[:n]; in.by != "" {
		if taken, err = o.findSlots(in, first, taken); err != nil {
			return err
		}
	}
	if f.values, f.work.taken = f.values+int64(len(taken)), taken; f.events != nil {
		for _, t := range taken {
			events[t.event].entries = append(events[t.event].entries, t.entry)
		}
		return nil
	}
	for i, t := range taken {
		if i+ahead < len(taken) {
			if next := &taken[i+ahead]; events[next.event].row < f.work.firstNew {
				f.slots[next.slot].prefetch(events[next.event].row)
			}
		}
		f.slots[t.slot].add(events[t.event].row, t.value, events[t.event].time, &f.labels)
	}
	return nil
}

// findSlots gives values the slots of their keys, and drops those that have no key.
func (o *observer) findSlots(in *input, first int, taken []takenValue) ([]takenValue, error) {
	kept := taken[:0]
	for _, t := range taken {
		key := in.keys.text(first + int(o.work.good[t.event]))
		if key == "" {
			continue
		}
		id := in.seen.id(key)
		if int(id) == len(in.slots) {
			slot, err := o.slot(in.fold, key)
			if err != nil {
				return nil, err
			}
			in.slots = append(in.slots, slot)
		}
		t.slot = in.slots[id]
		kept = append(kept, t)
	}
	return kept, nil
}
