// Package setstore turns the systems and parameter sets that a database holds
// into geodesy's transformers, and keeps those in use.
package setstore

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/repository"
)

// A transformer's tiles take a few megabytes, and the blocks of a grid at most 35.
const (
	routesKept = 16
	setsKept   = 8
)

// Route is a transformer together with the set that its results name.
type Route struct {
	*geodesy.Transformer
	// SetID is 0 for a conversion that needs no set.
	SetID int32
	// Doubt is that of the set.
	Doubt error
}

// Cache keeps the routes and sets that are in use. It is safe for concurrent use.
type Cache struct {
	store  repository.Store
	routes *lru.Cache[string, *Route]
	sets   *lru.Cache[setRef, Loaded]
	// building keeps two workers from loading the same large set at once.
	building sync.Mutex
}

// setRef tells sets apart even if the database is restored under a running daemon.
type setRef struct {
	ID        int32  `json:"id"`
	CreatedAt string `json:"created_at"`
}

// NewCache returns an empty cache.
func NewCache(store repository.Store) *Cache {
	routes, _ := lru.New[string, *Route](routesKept)
	sets, _ := lru.New[setRef, Loaded](setsKept)
	return &Cache{store: store, routes: routes, sets: sets}
}

// System returns the system that spatial_ref_sys gives for an SRID.
func System(ctx context.Context, store repository.Store, srid int) (*geodesy.System, error) {
	text, err := store.System(ctx, srid)
	if err != nil {
		return nil, err
	}
	var definition geodesy.Definition
	if err := json.Unmarshal(text, &definition); err != nil {
		return nil, err
	}
	return geodesy.ParseSystem(definition)
}

// Resolve returns the route for geometry in sourceSRID as things stand now.
func (c *Cache) Resolve(ctx context.Context, sourceSRID int, order repository.Order) (*Route, error) {
	recipe, err := c.store.Recipe(ctx, sourceSRID, order)
	if err != nil {
		return nil, err
	}
	return c.Route(ctx, recipe)
}

// Route returns the route of a recipe.
func (c *Cache) Route(ctx context.Context, recipe json.RawMessage) (*Route, error) {
	if route, ok := c.routes.Get(string(recipe)); ok {
		return route, nil
	}
	c.building.Lock()
	defer c.building.Unlock()
	if route, ok := c.routes.Get(string(recipe)); ok {
		return route, nil
	}
	route, err := c.build(ctx, recipe)
	if err == nil {
		c.routes.Add(string(recipe), route)
	}
	return route, err
}

func (c *Cache) build(ctx context.Context, text json.RawMessage) (*Route, error) {
	var recipe struct {
		Source, Target geodesy.Definition
		Set            *setRef
		HeightSet      *setRef `json:"height_set"`
		Heights        string
		Inverse        bool
		ReverseHeights bool `json:"reverse_heights"`
	}
	if err := json.Unmarshal(text, &recipe); err != nil {
		return nil, err
	}
	source, err := geodesy.ParseSystem(recipe.Source)
	if err != nil {
		return nil, err
	}
	target, err := geodesy.ParseSystem(recipe.Target)
	if err != nil {
		return nil, err
	}
	route := &Route{}
	options := geodesy.Options{Inverse: recipe.Inverse, ReverseHeights: recipe.ReverseHeights, CheckHeights: recipe.Heights != "keep" || recipe.HeightSet != nil}
	if recipe.Heights == "ellipsoidal" {
		options.Heights = geodesy.EllipsoidalHeights
	}
	if recipe.HeightSet != nil {
		loaded, err := c.set(ctx, *recipe.HeightSet)
		if err != nil {
			return nil, err
		}
		options.HeightSet, route.SetID = loaded.Heights, recipe.HeightSet.ID
	}
	if recipe.Set != nil {
		loaded, err := c.set(ctx, *recipe.Set)
		if err != nil {
			return nil, err
		}
		options.Set, route.SetID, route.Doubt = loaded.Position, recipe.Set.ID, loaded.Doubt
	}
	if route.Transformer, err = geodesy.NewTransformer(source, target, options); err != nil {
		return nil, err
	}
	return route, nil
}

func (c *Cache) set(ctx context.Context, ref setRef) (Loaded, error) {
	if loaded, ok := c.sets.Get(ref); ok {
		return loaded, nil
	}
	row, err := c.store.Set(ctx, ref.ID)
	if err != nil {
		return Loaded{}, fmt.Errorf("parameter set %d: %w", ref.ID, err)
	}
	loaded, err := Load(ctx, c.store, row)
	if err == nil {
		c.sets.Add(ref, loaded)
	}
	return loaded, err
}
