package config

import (
	"encoding"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// decoder stores nodes in a Config's fields, and notes where each came from.
type decoder struct{ origins map[string]string }

func (d decoder) decode(n *node, into reflect.Value, name string) error {
	d.origins[name] = n.origin
	if into.Kind() == reflect.Pointer {
		if into.IsNil() {
			into.Set(reflect.New(into.Type().Elem()))
		}
		into = into.Elem()
	}
	want := shapeOf(into.Type())
	if want == list && n.shape == single {
		n = splitList(n)
	}
	if n.shape != want {
		return fmt.Errorf("%s: %s: must be %s, not %s", n.origin, name, want, n.shape)
	}
	switch want {
	case table:
		return d.decodeTable(n, into, name)
	case list:
		into.Set(reflect.MakeSlice(into.Type(), len(n.items), len(n.items)))
		for i, item := range n.items {
			if err := d.decode(item, into.Index(i), fmt.Sprintf("%s[%d]", name, i)); err != nil {
				return err
			}
		}
	case single:
		if err := setValue(into, strings.TrimSpace(n.text)); err != nil {
			return fmt.Errorf("%s: %s: %w", n.origin, name, err)
		}
	}
	return nil
}

func (d decoder) decodeTable(n *node, into reflect.Value, name string) error {
	for _, key := range n.keys {
		child, childName := n.fields[key], strings.TrimPrefix(name+"."+key, ".")
		if into.Kind() == reflect.Map {
			value := reflect.New(into.Type().Elem()).Elem()
			if err := d.decode(child, value, childName); err != nil {
				return err
			}
			if into.IsNil() {
				into.Set(reflect.MakeMap(into.Type()))
			}
			into.SetMapIndex(reflect.ValueOf(key).Convert(into.Type().Key()), value)
			continue
		}
		fields := fieldsOf(into.Type())
		field, ok := fields[key]
		if !ok {
			return fmt.Errorf("%s: %s: unknown setting; the ones here are %s",
				child.origin, childName, strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		}
		if err := d.decode(child, into.FieldByIndex(field.Index), childName); err != nil {
			return err
		}
	}
	return nil
}

// splitList reads "a, b" as a list, which is how a variable holds one.
func splitList(n *node) *node {
	items := &node{shape: list, origin: n.origin}
	for text := range strings.SplitSeq(n.text, ",") {
		if strings.TrimSpace(text) != "" {
			items.items = append(items.items, &node{shape: single, origin: n.origin, text: text})
		}
	}
	return items
}

func setValue(into reflect.Value, text string) error {
	switch value := into.Addr().Interface().(type) {
	case *Duration:
		if value.UnmarshalText([]byte(strings.ToLower(text))) != nil || value.Duration < 0 {
			return fmt.Errorf(`%q is not a length of time, such as "5s" or "250ms"`, text)
		}
		return nil
	case *slog.Level:
		if value.UnmarshalText([]byte(text)) != nil {
			return fmt.Errorf("%q is not one of [debug info warn error]", text)
		}
		return nil
	case encoding.TextUnmarshaler:
		return value.UnmarshalText([]byte(text))
	}
	switch {
	case into.Kind() == reflect.String:
		into.SetString(text)
	case into.Kind() == reflect.Bool:
		on, ok := booleans[strings.ToLower(text)]
		if !ok {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		into.SetBool(on)
	case into.CanInt():
		number, err := strconv.ParseInt(text, 10, into.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number in range", text)
		}
		into.SetInt(number)
	case into.CanUint():
		number, err := strconv.ParseUint(text, 10, into.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0 up", text)
		}
		into.SetUint(number)
	default:
		return errors.New("a setting cannot have the type " + into.Type().String())
	}
	return nil
}

var booleans = map[string]bool{
	"true": true, "1": true, "yes": true, "on": true,
	"false": false, "0": false, "no": false, "off": false,
}

func shapeOf(t reflect.Type) shape {
	switch {
	case t.Kind() == reflect.Pointer:
		return shapeOf(t.Elem())
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return single
	case t.Kind() == reflect.Struct || t.Kind() == reflect.Map:
		return table
	case t.Kind() == reflect.Slice:
		return list
	default:
		return single
	}
}

// fieldsOf returns a struct's settings by their names.
func fieldsOf(t reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("toml"), ","); name != "" && name != "-" {
			fields[name] = field
		}
	}
	return fields
}
