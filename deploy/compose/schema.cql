CREATE KEYSPACE IF NOT EXISTS shop
  WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1, 'dc2': 1, 'dc3': 1};
CREATE TABLE IF NOT EXISTS shop.carts (id text PRIMARY KEY, items list<text>);
