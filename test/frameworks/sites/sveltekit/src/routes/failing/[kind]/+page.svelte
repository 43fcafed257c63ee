<script>
let { data } = $props();
</script>

<p>{data.text}</p>
