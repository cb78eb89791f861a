package statement

import (
	"strings"
	"testing"

	"github.com/geopcap/geopcap/pcap"
)

func reads(keyspace, name string) Class {
	return Class{Kind: Select, Table: pcap.Table{Keyspace: keyspace, Name: name}}
}

var cases = map[string]Class{
	`SELECT * FROM shop.carts`:                         reads("shop", "carts"),
	`sElEcT*fRoM SHOP.Carts;`:                          reads("shop", "carts"),
	`SELECT v FROM carts WHERE a.b = 1`:                reads("", "carts"),
	`SELECT v FROM"Shop"."Carts"WHERE k = 1`:           reads("Shop", "Carts"),
	`SELECT v FROM "shop.carts"`:                       reads("", "shop.carts"),
	`SELECT v FROM "a""b"`:                             reads("", `a"b`),
	"SELECT v FROM shop /* x */ .\n\tcarts_2":          reads("shop", "carts_2"),
	"/* USE a */ -- FROM b\n // c\r SELECT v FROM a.b": reads("a", "b"),
	"SELECT /*/ FROM x.y */ v -- FROM x.y\nFROM a.b":   reads("a", "b"),
	`SELECT /* /* */ v FROM a.b`:                       reads("a", "b"),
	`SELECT JSON DISTINCT k FROM a.b`:                  reads("a", "b"),
	`SELECT json FROM json.key`:                        reads("json", "key"),
	`SELECT count(*), toUnixTimestamp(now()) FROM a.b`: reads("a", "b"),
	`SELECT from_json(v), valid_from, from2 FROM a.b`:  reads("a", "b"),
	`SELECT "from", "a"" FROM x.y" FROM a.b`:           reads("a", "b"),
	`SELECT (text)'it''s FROM x.y -- /*' FROM a.b`:     reads("a", "b"),
	`SELECT (text)$$ ' FROM x.y $ $$, m['"'] FROM a.b`: reads("a", "b"),
	`SELECT v/2, v - -1, v+1FROM a.b`:                  reads("a", "b"),
	`USE shop`:                                         {Kind: Use},
	`/**/use"Shop";`:                                   {Kind: Use},
	`DELETE v FROM shop.carts WHERE k = 1`:             {Kind: Write},
	`INSERT INTO a.b (v) VALUES ('SELECT v FROM a.b')`: {Kind: Write},
	`CREATE MATERIALIZED VIEW v AS SELECT * FROM a.b`:  {Kind: Other},
	`selection FROM a.b`:                               {Kind: Other},
	`users`:                                            {Kind: Other},
	``:                                                 {Kind: Unknown},
	`/* SELECT v FROM a.b`:                             {Kind: Unknown},
	`SELECT 'v FROM a.b`:                               {Kind: Unknown},
	`SELECT v FROM`:                                    {Kind: Unknown},
	`SELECT v FROM a.`:                                 {Kind: Unknown},
	`SELECT v FROM "a`:                                 {Kind: Unknown},
	`SELECT v FROM "".b`:                               {Kind: Unknown},
	"\u017felect v FROM a.b":                           {Kind: Unknown},
}

func TestClassify(t *testing.T) {
	for text, want := range cases {
		if got := Classify([]byte(text)); got != want {
			t.Errorf("%q: got %+v, want %+v", text, got, want)
		}
	}
}

func TestOptOutCountsOnlyInAComment(t *testing.T) {
	for text, want := range map[string]bool{
		`/* geopcap:no-hold */ SELECT v FROM a.b`:                  true,
		"SELECT v -- geopcap:no-hold\nFROM a.b":                    true,
		`SELECT v FROM b /*geopcap:no-hold*/ WHERE k = 1`:          true,
		`SELECT v FROM a.b WHERE k = ''; // why: geopcap:no-hold`:  true,
		`SELECT v FROM a.b WHERE k = '/* geopcap:no-hold */'`:      false,
		`SELECT v FROM a.b WHERE k = 'it''s -- geopcap:no-hold'`:   false,
		`SELECT v FROM a.b WHERE k = $$/* geopcap:no-hold */$$`:    false,
		`SELECT "/* geopcap:no-hold */" FROM a.b /* geopcap:no */`: false,
	} {
		if got := Classify([]byte(text)); got.Kind != Select || got.OptedOut != want {
			t.Errorf("%q: got %+v, want opted out: %v", text, got, want)
		}
	}
}

func TestEndlessNameIsNotKept(t *testing.T) {
	if got := Classify([]byte("SELECT v FROM " + strings.Repeat("a", 1000))); got != (Class{Kind: Unknown}) {
		t.Errorf("got %+v", got)
	}
}

func FuzzClassify(f *testing.F) {
	for text := range cases {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got := Classify([]byte(text)); (got.Kind == Select) != (got.Table.Name != "") {
			t.Errorf("%q: got %+v", text, got)
		}
		for _, table := range Targets(nil, []byte(text)) {
			if table.Name == "" {
				t.Errorf("%q: a target has no name", text)
			}
		}
		// Whatever it says, text that is quoted or commented out changes nothing.
		for _, hidden := range []string{
			`'` + strings.ReplaceAll(text, `'`, `''`) + `'`,
			`"x` + strings.ReplaceAll(text, `"`, `""`) + `"`,
			"$$" + strings.ReplaceAll(text, "$", "") + "$$",
			"/*" + strings.ReplaceAll(text, "/", "") + "*/",
		} {
			if got := Classify([]byte("SELECT " + hidden + " FROM a.b")); got.Table != reads("a", "b").Table {
				t.Errorf("%q: got %+v", hidden, got)
			}
		}
	})
}
