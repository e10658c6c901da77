projection: sphere
