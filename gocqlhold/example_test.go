package gocqlhold_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/gocqlhold"
	"github.com/geopcap/geopcap/pcap"
)

func Example() {
	ctx := context.Background()
	holder, err := gocqlhold.Follow(ctx, gocqlhold.Config{Agent: "127.0.0.1:7410"})
	if err != nil {
		log.Fatal(err)
	}
	defer holder.Close()
	session, err := gocql.NewCluster("127.0.0.1").CreateSession()
	if err != nil {
		log.Print(err)
		return
	}
	defer session.Close()

	query := session.Query("SELECT items FROM shop.carts WHERE id = ?", 7).Consistency(gocql.LocalOne).WithContext(ctx)
	var items []string
	if err = holder.Wait(query, pcap.Table{Keyspace: "shop", Name: "carts"}); err == nil {
		err = query.Scan(&items)
	}
	fmt.Println(items, err)
}

// A read is held by its table and its level, and no longer than its context lasts.
func ExampleHolder_Wait() {
	agent := startAgent(5 * time.Second) // Holds the reads of shop.carts.
	defer agent.Kill()
	holder, err := gocqlhold.Follow(context.Background(), gocqlhold.Config{Agent: agent.Addr})
	if err != nil {
		log.Print(err)
		return
	}
	defer holder.Close()

	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Millisecond)
	defer cancel()
	query := new(gocql.Query).WithContext(ctx) // An application's comes from its session.
	carts := pcap.Table{Keyspace: "shop", Name: "carts"}
	fmt.Println("ALL:", holder.Wait(query.Consistency(gocql.All), carts))
	fmt.Println("LOCAL_ONE:", holder.Wait(query.Consistency(gocql.LocalOne), carts))
	// Output:
	// ALL: <nil>
	// LOCAL_ONE: context deadline exceeded
}
