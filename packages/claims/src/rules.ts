/**
 * Datalog rules over claims, to pass as `%`. For what was known at some time, ask `db.asOf(t)`.
 *
 * @example db.q('[:find ?port :in $ % :where (claim ?c "ship:fram" "port" ?port) (valid-at ?c #inst "1940")]', claimRules)
 */
export const claimRules: string = `[
  [(claim-value ?c ?value) [?c :varve.claim/value ?value]]
  [(claim-value ?c ?value) [?c :varve.claim/json ?value]]
  [(claim-value ?c ?value) [?c :varve.claim/object ?o] [?o :varve.entity/name ?value]]
  [(claim ?c ?subject ?predicate ?value)
   [?s :varve.entity/name ?subject] [?c :varve.claim/subject ?s] [?c :varve.claim/predicate ?predicate]
   (claim-value ?c ?value) (not [?c :varve.claim/retracted])]
  [(of-type ?subject ?type) [?s :varve.entity/name ?subject] [?s :varve.entity/type ?type]]
  [(said-by ?c ?source) [?c :varve.claim/source ?source]]
  [(at-least ?c ?least) [?c :varve.claim/certainty ?certainty] [(>= ?certainty ?least)]]
  [(valid-at ?c ?instant) [?c :varve.claim/from ?from] [?c :varve.claim/to ?to] [(<= ?from ?instant)] [(< ?instant ?to)]]
  [(valid-between ?c ?start ?end) [?c :varve.claim/from ?from] [?c :varve.claim/to ?to] [(< ?from ?end)] [(< ?start ?to)]]
  [(caused-by ?effect ?cause) [?effect :varve.claim/caused-by ?cause]]
  [(caused-by ?effect ?cause) [?effect :varve.claim/caused-by ?between] (caused-by ?between ?cause)]
  [(same-value ?a ?b) [?a :varve.claim/value ?v] [?b :varve.claim/value ?v]]
  [(same-value ?a ?b) [?a :varve.claim/json ?v] [?b :varve.claim/json ?v]]
  [(same-value ?a ?b) [?a :varve.claim/object ?v] [?b :varve.claim/object ?v]]
  [(conflict ?a ?b)
   [?a :varve.claim/subject ?s] [?b :varve.claim/subject ?s] [?a :varve.claim/predicate ?p] [?b :varve.claim/predicate ?p]
   (not [?a :varve.claim/retracted]) (not [?b :varve.claim/retracted])
   [?a :varve.claim/source ?x] [?b :varve.claim/source ?y] [(!= ?x ?y)]
   [?a :varve.claim/from ?from] [?a :varve.claim/to ?to] (valid-between ?b ?from ?to)
   [?a :varve.claim/certainty ?m] [?b :varve.claim/certainty ?n]
   (or-join [[?a ?b ?p ?m ?n]]
     (and (same-value ?a ?b) (or (and [(< ?m 0)] [(> ?n 0)]) (and [(> ?m 0)] [(< ?n 0)])))
     (and (not (same-value ?a ?b)) [(> ?m 0)] [(> ?n 0)]
          (not-join [?p] [?d :varve.predicate/name ?p] [?d :varve.predicate/many true])))]]`;
